"""The default call of ``mt.sample`` on multilevel models as the textbook writes them.

Run: python -m benchmarks rescaling exact --sampler nutpie --replications 40 [--development]
     python -m benchmarks rescaling textbook --data FOLDER  # of posteriordb's JSON files
     python -m benchmarks rescaling gradients
     python -m benchmarks rescaling seconds --data FOLDER
"""

import argparse
import json
import logging
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import nutpie
import pandas as pd
import pymc as pm

import mcmc_tailse as mt
from benchmarks.common import RESULTS, in_parallel, machine, markdown
from benchmarks.models import textbook
from benchmarks.models.multilevel import normal_cases, other_families
from benchmarks.models.posteriors import build
from benchmarks.studies.guards.funnels import against_exact
from mcmc_tailse._adapters.pymc import pilot
from mcmc_tailse._adapters.pymc.rescaling.effects import find_effects

BUDGET = 10_000


def cases(development):
    return normal_cases(development) | other_families(development)


def sample(model, arguments, seed, **options):
    options = {"nuts_sampler": arguments.sampler, "max_draws": BUDGET, "cores": 1} | options
    return mt.sample(model=model, random_seed=seed, quiet=True, **options)


def seeds(arguments, place):
    """No two models share a seed, and no run that confirms shares one with a run that tuned."""
    first = 1000 * place + (500 if arguments.development else 0)
    return range(first, first + arguments.replications)


def outcome(idata, report):
    return {
        "draws": report.draws,
        "divergences": report.divergences,
        "tuned again": hasattr(idata, "first_attempt_posterior"),
        "rescaled": "rescaled form" in report.methods(),
        "met": report.met,
        "reason": "" if report.met else str(report).splitlines()[0][:150],
    }


def runs_against_exact(arguments, task):
    place, name = task
    case = cases(arguments.development)[name]
    model, exact, rows = build(case.define), case.exact(), []
    kind = f"normal, funnel: {exact.funnel}"
    if name in other_families(arguments.development):
        kind = name.partition(",")[0]
    for seed in seeds(arguments, place):
        idata, report = sample(model, arguments, seed)
        row = {"kind": kind, "posterior": name, "seed": seed}
        rows.append(row | outcome(idata, report) | against_exact(idata, report, exact))
    return rows


def exact(arguments):
    runs = each_model(runs_against_exact, cases(arguments.development), arguments)
    runs["effects"] = np.where(runs["kind"].str.startswith("normal"), "normal", "other families")
    for column in ("posterior", "kind", "effects"):
        groups, met = runs.groupby(column), runs[runs["met"]].groupby(column)
        table = groups[["met", "met and wrong", "tuned again"]].sum()
        table.insert(0, "runs", groups.size())
        covered = (100 * met[["mean covered", "2.5% covered"]].mean()).round(1)
        print(markdown(table.join(covered).join(groups["draws"].median().round())), end="\n\n")


def textbook_model(define, arguments):
    path = arguments.data / f"{textbook.MODELS[define]}.json"
    data = json.loads(path.read_text())
    return build(define, {k: np.array(x) if isinstance(x, list) else x for k, x in data.items()})


def runs_of_textbook(arguments, task):
    place, define = task
    model = textbook_model(define, arguments)
    return [
        {"model": define.__name__, "seed": seed}
        | outcome(*sample(model, arguments, seed, max_seconds=100))
        for seed in seeds(arguments, place)
    ]


def textbook_models(arguments):
    runs = each_model(runs_of_textbook, textbook.MODELS, arguments)
    groups = runs.groupby("model", sort=False)
    table = groups[["met", "tuned again"]].sum().join(groups["draws"].agg(["median", "max"]))
    table.insert(0, "runs", groups.size())
    print(markdown(table), *runs.loc[~runs["met"], "reason"].unique(), sep="\n")


def gradients_of(model, arguments, seed, **options):
    idata, _ = sample(model, arguments, seed, discard_tuned_samples=False, **options)
    return sum(int(idata[k]["n_steps"].sum()) for k in ("sample_stats", "warmup_sample_stats"))


def count_gradients(arguments, task):
    """A pilot keeps no record of its tuning, so it is counted on a run with the same settings."""
    place, name = task
    model = build(cases(arguments.development)[name].define)
    as_pilot = {"chains": pilot._CHAINS, "tune": pilot._LEAST_TUNE, "max_draws": pilot._DRAWS}
    count = partial(gradients_of, model, arguments)
    return [
        {
            "posterior": name,
            "as written": count(seed, rescale=False),
            "rescaled": count(seed) + count(seed, rescale=False, **as_pilot),
        }
        for seed in seeds(arguments, place)
    ]


def gradients(arguments):
    """Where the data pin each effect down, compare all that is needed to meet the rule."""
    scales = {name: case.exact() for name, case in normal_cases(arguments.development).items()}
    strong = [name for name, scale in scales.items() if scale.median < 2 * scale.low]
    strong += [name for name in other_families(arguments.development) if "strong" in name]
    table = each_model(count_gradients, strong, arguments).groupby("posterior").mean()
    print(markdown(table.round().assign(ratio=(table["rescaled"] / table["as written"]).round(2))))


def timed(ours, model, seed, arguments):
    call = mt.sample if ours else pm.sample
    began = time.perf_counter()
    call(model=model, chains=4, nuts_sampler=arguments.sampler, random_seed=seed, quiet=True)
    return time.perf_counter() - began


def first_call(ours, define, seed, arguments):
    warnings.simplefilter("ignore")
    return timed(ours, textbook_model(define, arguments), seed, arguments)


def in_new_process(*task):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(first_call, *task).result()


def without_effects(pm):
    x = np.random.default_rng(1).normal(size=(200, 5))
    pm.Normal("y", x @ pm.Normal("beta", shape=5), pm.HalfNormal("sigma"), observed=x.sum(1) % 3)


def seconds(arguments):
    """Time the first calls of new processes. One round fills the compilers' caches beforehand."""
    print(machine("pymc", "nutpie"))
    timed_models = (textbook.eight_schools, textbook.radon_both, textbook.radon_correlated)
    for define in timed_models:
        times = [
            [in_new_process(ours, define, seed, arguments) for ours in (False, True)]
            for seed in range(arguments.replications + 1)
        ]
        theirs, ours = np.median(times[1:], axis=0)
        print(f"{define.__name__}: {ours:.1f} s, or {ours / theirs:.2f} times pm.sample")

    timed(True, model := textbook_model(textbook.radon_both, arguments), 1, arguments)
    with patch.object(nutpie, "compile_pymc_model", wraps=nutpie.compile_pymc_model) as compiler:
        refit = timed(True, model, 2, arguments)
    print(f"Refit of radon_both: {refit:.1f} s, and nutpie compiled {compiler.call_count} times")

    # Two whole calls differ by more than this costs, so the search for effects is timed alone.
    model = build(without_effects)
    first, again = (timed(True, model, 1, arguments) for _ in range(2))
    began = time.perf_counter()
    find_effects(model)
    search = time.perf_counter() - began
    print(f"Without effects: {search / first:.3%} of a first call, {search / again:.3%} of a refit")


def each_model(run, models, arguments):
    """One process makes all of a model's runs, so that it compiles the model once."""
    tasks = list(enumerate(models, 1))
    rows = in_parallel(partial(run, arguments), tasks, arguments.workers, "models")
    runs = pd.DataFrame([row for of_model in rows for row in of_model])
    if not arguments.development:
        runs.to_csv(RESULTS / f"rescaling_{arguments.part}_{arguments.sampler}.csv", index=False)
    return runs


PARTS = {"exact": exact, "textbook": textbook_models, "gradients": gradients, "seconds": seconds}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--sampler", default="nutpie")
    parser.add_argument("--replications", type=int, default=10)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--development", action="store_true", help="the data used for tuning")
    parser.add_argument("--data", type=Path, help="a folder with posteriordb's data sets")
    logging.getLogger("pymc").disabled = True
    warnings.simplefilter("ignore")
    given = parser.parse_args()
    PARTS[given.part](given)
