"""The default call on hierarchies with an exact answer: which runs it certifies, and how wrongly.

Run: python -m benchmarks funnels [--development] [--target-accept 0.95] [--no-guards]
     python -m benchmarks funnels --samplers nutpie --tune 400 [--second-tuning]
"""

import argparse
import itertools
import logging
import warnings
from functools import cache, partial

import pandas as pd

import mcmc_tailse as mt
from benchmarks.common import RESULTS, in_parallel, markdown
from benchmarks.models.hierarchies import CONFIRMATION, DEVELOPMENT, exact_scale, hierarchy
from benchmarks.models.posteriors import build

BUDGET = 20_000
SOON = 3000  # draws in each chain


@cache
def model_of(development, name, centred):
    """nutpie then compiles it only once."""
    return build(hierarchy, *(DEVELOPMENT if development else CONFIRMATION)[name], centred)


def against_exact(idata, report, exact):
    """Hold the mean of tau and its 2.5% quantile against the truth."""
    # The report's table may hold the median in place of the mean, and an eased goal.
    plain = mt.FixedWidth(rel_half_width=0.2, quantiles=0.025, var_names="tau", max_tail_shape=None)
    table = plain.check(idata).table
    mean, low = table.loc["tau"], report.table.loc["tau 2.5%"]
    mean_off = abs(mean["estimate"] - exact.mean) / mean["half_width"]
    low_off = abs(low["estimate"] - exact.low)
    return {
        "met": report.met,
        "met and wrong": report.met and (mean_off > 2 or low_off > table["target"].iloc[-1]),
        "mean covered": mean_off <= 1,
        "2.5% covered": low_off <= low["half_width"],
    }


def one_run(arguments, task):
    name, centred, sampler, seed = task
    data = (DEVELOPMENT if arguments.development else CONFIRMATION)[name]
    exact = exact_scale(*data)
    off = {"refuse_divergent": False, "refuse_frozen": False} if arguments.no_guards else {}
    logging.getLogger("pymc").disabled = True
    with warnings.catch_warnings(action="ignore"):
        sample = partial(mt.sample, rescale=False) if arguments.second_tuning else mt.sample_pymc
        idata, report = sample(
            mt.FixedWidth.publication(**off),
            model=model_of(arguments.development, name, centred),
            nuts_sampler=sampler,
            tune=arguments.tune,
            target_accept=arguments.target_accept,
            random_seed=seed,
            max_draws=BUDGET,
            cores=1,
            quiet=True,
        )
    guards = set(report.history["guard"])
    return {
        "posterior": name,
        "form": f"centred, funnel: {exact.funnel}" if centred else "non-centred",
        "sampler": sampler,
        "seed": seed,
        "draws": report.draws,
        "tuned again": hasattr(idata, "first_attempt_posterior"),
        "divergences": report.divergences,
        **against_exact(idata, report, exact),
        "given up": report.hopeless,
        "soon, naming tau": report.hopeless
        and report.draws <= SOON
        and "where tau" in report.reason,
        "only by stalls": report.hopeless and not report.divergences,
        "other checks": bool(guards & {"strays", "no equilibrium", "no movement"}),
    }


def tabulate(runs):
    groups = runs.groupby(["form", "sampler"])
    counted = [
        "tuned again",
        "met",
        "met and wrong",
        "given up",
        "soon, naming tau",
        "only by stalls",
    ]
    table = groups[[*counted, "other checks"]].sum()
    table.insert(0, "runs", groups.size())
    met = runs[runs["met"]].groupby(["form", "sampler"])
    covered = met[["mean covered", "2.5% covered"]].sum().reindex(table.index, fill_value=0)
    return table.join(covered).assign(**{"median draws": groups["draws"].median().round()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=15)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--development", action="store_true", help="the data used for tuning")
    parser.add_argument("--target-accept", type=float, help="for the centred form alone")
    parser.add_argument("--no-guards", action="store_true", help="for the centred form alone")
    parser.add_argument("--tune", type=int, default=1000)
    parser.add_argument("--second-tuning", action="store_true", help="mt.sample, not rescaled")
    parser.add_argument("--samplers", nargs="+", default=["nutpie", "pymc"])
    arguments = parser.parse_args()
    variant = "_no_guards" if arguments.no_guards else ""
    variant += f"_accept_{arguments.target_accept}" if arguments.target_accept else ""
    setups = itertools.product(
        range(arguments.replications),
        DEVELOPMENT if arguments.development else CONFIRMATION,
        [True] if variant else [True, False],
        arguments.samplers,
    )
    variant += f"_tune_{arguments.tune}" if arguments.tune != 1000 else ""
    variant += "_second_tuning" if arguments.second_tuning else ""
    tasks = [(*setup, seed) for seed, (_, *setup) in enumerate(setups, 1)]
    runs = pd.DataFrame(in_parallel(partial(one_run, arguments), tasks, arguments.workers, "runs"))
    if not arguments.development:
        runs.to_csv(RESULTS / f"funnels{variant}.csv", index=False)
    print(markdown(tabulate(runs)))


if __name__ == "__main__":
    main()
