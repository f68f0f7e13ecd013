"""Run ``mt.sample`` beside ``pm.sample`` on varied models, and list how their results differ.

Give the names of some models to run only those. A mean counts as different if the two lie further
apart than chance allows once in 1,000 models, by ArviZ's errors.
"""

import argparse
import logging
import warnings
from functools import partial

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import mcmc_tailse as mt
from benchmarks.common import RESULTS, machine, markdown
from benchmarks.models.varied_models import MODELS
from mcmc_tailse._adapters.arviz_data import to_groups

MAX_DRAWS = 20_000


def both_results(define):
    options = {"chains": 4, "random_seed": 1, "progressbar": False}
    with pm.Model() as model:
        by_bambi = define()
    ours, report = mt.sample(model=by_bambi or model, max_draws=MAX_DRAWS, **options)
    options |= {"random_seed": 2, "compute_convergence_checks": False}
    theirs = by_bambi.fit if by_bambi else partial(pm.sample, model=model)
    try:
        return ours, report, theirs(**options)
    except RuntimeError:  # Where nutpie fails, a user would turn to PyMC's own sampler.
        sampler = {"inference_method" if by_bambi else "nuts_sampler": "pymc"}
        return ours, report, theirs(**options | sampler)


def groups_of(idata):
    # pm.sample leaves empty groups under nutpie, and under no other sampler.
    return {name: group for name, group in to_groups(idata).items() if group.data_vars}


def differences_of_form(ours, theirs):
    yield from (f"only ours has the group {name}" for name in ours.keys() - theirs.keys())
    yield from (f"ours lacks the group {name}" for name in theirs.keys() - ours.keys())
    for group in sorted(ours.keys() & theirs.keys() - {"sample_stats"}):
        mine, other = ours[group].variables, theirs[group].variables
        yield from (f"only our {group} has {name}" for name in mine.keys() - other.keys())
        yield from (f"our {group} lacks {name}" for name in other.keys() - mine.keys())
        for name in sorted(mine.keys() & other.keys() - {"draw"}):
            if mine[name].dims != other[name].dims:
                yield f"{name} has dims {mine[name].dims}, not {other[name].dims}"
            elif mine[name].dtype != other[name].dtype:
                yield f"{name} is {mine[name].dtype}, not {other[name].dtype}"
            elif "draw" not in mine[name].dims and not mine[name].equals(other[name]):
                yield f"{name} has other values"
    lacking = theirs["sample_stats"].keys() - ours["sample_stats"].keys()
    if ours["posterior"].inference_library == theirs["sample_stats"].inference_library:
        yield from (f"our sample_stats lacks {name}" for name in sorted(lacking))


def z_scores(ours, theirs):
    """The distance between the two means of each parameter that varies, in standard errors."""
    scores = []
    for name in ours.keys() & theirs.keys():
        pair = [each[name].values.reshape(*each[name].shape[:2], -1) for each in (ours, theirs)]
        for place in range(pair[0].shape[2]):
            mine, other = (each[..., place].astype(float) for each in pair)
            if mine.std() > 1e-9 and other.std() > 1e-9:
                error = np.hypot(az.mcse(mine), az.mcse(other))
                scores.append(abs(mine.mean() - other.mean()) / error)
    return np.ravel(scores)


def compare(name):
    ours, report, theirs = both_results(MODELS[name])
    ours, theirs = groups_of(ours), groups_of(theirs)
    found = list(differences_of_form(ours, theirs))
    sized = [each["posterior"] for each in (ours, theirs)]
    scores = z_scores(*(each[[k for k in each if each[k].size]] for each in sized))
    if scores.max() > stats.norm.isf(0.0005 / scores.size):
        found.append("a mean differs")
    return {
        "model": name,
        "sampler": ours["posterior"].inference_library,
        "met": report.met,
        "draws": report.draws,
        "largest z": round(scores.max(), 1),
        "differences": "; ".join(found),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help="default: all")
    chosen = parser.parse_args().models
    if unknown := [name for name in chosen if name not in MODELS]:
        parser.error(f"no model is called {unknown[0]!r}; choose from {', '.join(MODELS)}")
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    warnings.simplefilter("ignore")
    print(machine("pymc", "nutpie", "bambi"))
    rows = []
    for name in chosen or MODELS:
        try:
            rows.append(compare(name))
        except Exception as error:
            rows.append({"model": name, "differences": f"{error!r:.200}"})
        print(*rows[-1].values(), sep=" | ", flush=True)
    table = pd.DataFrame(rows).set_index("model")
    if not chosen:
        table.to_csv(RESULTS / f"beside_pymc_{pm.__version__.partition('.')[0]}.csv")
    print(markdown(table))


if __name__ == "__main__":
    main()
