"""The estimators' accuracy and the rule's coverage, on chains with a known truth.

Writes every figure, with its Monte Carlo error, to benchmarks/results/, prints the tables of
accuracy.md and guards.md there, and redraws docs/accuracy.png.
"""

import argparse
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from benchmarks import ROOT
from benchmarks.common import RESULTS, in_parallel, markdown
from benchmarks.models.chains import CHAINS, DEVELOPMENT
from benchmarks.models.posteriors import AWKWARD, POSTERIORS, long_run
from benchmarks.studies.accuracy.parts import awkward
from benchmarks.studies.accuracy.parts.accuracy import fixed_lengths
from benchmarks.studies.accuracy.parts.layouts import alarms
from benchmarks.studies.accuracy.parts.real import fixed_posterior, horseshoe_run, stopped_posterior
from benchmarks.studies.accuracy.parts.stopping import stopped_intervals

# Each study's function, and the cases that it is given one at a time.
STUDIES = {
    "accuracy": (fixed_lengths, CHAINS),
    "stopping": (stopped_intervals, CHAINS),
    "alarms": (alarms, CHAINS),
    "real_accuracy": (fixed_posterior, list(POSTERIORS)),
    "real_stopping": (stopped_posterior, list(POSTERIORS)),
    "heavy_tails": (awkward.heavy_tails, list(awkward.TAILS)),
    "slow_parts": (awkward.slow_parts, awkward.SLOW),
    "giving_up": (awkward.giving_up, list(awkward.ENDINGS)),
    "horseshoe": (horseshoe_run, range(10)),
}
NAMES = [chain.name for chain in CHAINS]
EACH_CHAIN = """# Each synthetic chain

`python -m benchmarks calibration` writes this table. [Accuracy](accuracy.md) defines its measures.
A dagger marks a confirmation chain. The bias and the coverage are at 4 chains of 1,000 draws.
Stopped runs end by `rel_half_width=0.1`, or at ArviZ's bulk ESS of 400, and their draws are over
the oracle's. Monte Carlo errors are about 0.015 for a ratio, 0.8 for a bias and 0.7 for a coverage.
"""


def one_case(study, seed, replications, index):
    function, cases = STUDIES[study]
    return function(cases[index], seed, replications)


def geometric_mean(values):
    return np.exp(np.log(values).mean())


def by_chain(accuracy, stopping):
    def fixed(layout, estimator, column):
        rows = accuracy.query("layout == @layout and estimator == @estimator")
        return rows.set_index("chain")[column]

    def stopped(rule, chains, column):
        return stopping.query("rule == @rule and chains == @chains").set_index("chain")[column]

    table = {f"Error ratio, {k}": fixed(k, "auto", "ratio").round(2) for k in ("1x4000", "4x1000")}
    for who, estimator, rule in (("ours", "auto", "rel 0.1"), ("ArviZ", "arviz", "ArviZ ESS 400")):
        table[f"Bias %, {who}"] = fixed("4x1000", estimator, "bias").round()
        table[f"Coverage %, {who}"] = fixed("4x1000", estimator, "coverage").round(1)
        table[f"Stopped %, {who}"] = stopped(rule, 4, "coverage").round(1)
        table[f"Draws, {who}"] = stopped(rule, 4, "draws_over_oracle").round(2)
    held_out = {name: f"{name} †" for name in NAMES[len(DEVELOPMENT) :]}
    return pd.DataFrame(table).loc[NAMES].rename(held_out).rename_axis("Chain")


def by_estimator(accuracy):
    groups = accuracy.groupby(["layout", "estimator"], sort=False)
    table = groups["ratio"].agg([geometric_mean, "max"]).round(2)
    coverages = groups[["coverage", "coverage_sd", "coverage_q5", "coverage_q50"]].mean()
    return table.join(coverages.round(1)).join(groups["coverage"].min().round(1).rename("lowest"))


def by_rule(stopping):
    groups = stopping.groupby(["rule", "chains"], sort=False)
    coverages = groups["coverage"].agg(["mean", "min"]).round(1)
    draws = groups["draws_over_oracle"].agg(["mean", "max"]).round(2)
    return coverages.add_suffix(" coverage").join(draws.add_suffix(" draws"))


def print_targets(accuracy):
    for layout in ("1x4000", "4x1000"):
        ours, peer = (
            accuracy.query(f"layout == {layout!r} and estimator == {name!r}").set_index("chain")
            for name in ("auto", "arviz")
        )
        ratio, half = ours["ratio"], len(DEVELOPMENT)
        shortfall = np.minimum(peer["coverage"], 95) - ours["coverage"]
        print(
            f"{layout}: error ratio {geometric_mean(ratio):.3f} "
            f"(median {ratio.median():.3f}, development {geometric_mean(ratio[:half]):.3f}, "
            f"confirmation {geometric_mean(ratio[half:]):.3f}, "
            f"without the AR(2) chains {geometric_mean(ratio.filter(regex='^(?!AR.2)')):.3f}); "
            f"worst {ratio.max():.2f} ({ratio.idxmax()}); "
            f"largest coverage shortfall {shortfall.max():.1f} ({shortfall.idxmax()})"
        )


def draw(accuracy, stopping, path):
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 8), sharey=True, layout="constrained")
    rows = accuracy.query("layout == '4x1000' and estimator == 'auto'").set_index("chain")
    rows = rows.sort_values("ratio", ascending=False)
    left.errorbar(rows["ratio"], rows.index, xerr=2 * rows["ratio_error"], fmt="o", ms=5)
    left.axvline(1, color="0.3", lw=1)
    left.set(xlim=(0, 1.25), xlabel="Error of the variance, over ArviZ's")
    for rule, label, style in [
        ("ArviZ ESS 400", "Stop at ArviZ's ESS of 400", {"fmt": "s", "color": "C1", "ms": 4}),
        ("rel 0.1", "FixedWidth(rel_half_width=0.1)", {"fmt": "o", "color": "C0", "ms": 5}),
    ]:
        found = (
            stopping.query(f"rule == {rule!r} and chains == 4").set_index("chain").loc[rows.index]
        )
        errors = 2 * found["coverage_error"]
        right.errorbar(found["coverage"], rows.index, xerr=errors, lw=0.7, label=label, **style)
    right.axvline(95, color="0.3", lw=1)
    right.set(xlabel="Coverage of 95% intervals at the stopping time (%)")
    figure.legend(loc="outside upper right", ncols=2)
    for axes in (left, right):
        axes.grid(color="0.92")
        axes.margins(y=0.02)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--run", nargs="*", choices=STUDIES, default=STUDIES, help="default: all")
    arguments = parser.parse_args()
    RESULTS.mkdir(exist_ok=True)
    for name in POSTERIORS | AWKWARD if arguments.run else ():
        long_run(name).close()  # Sampled once, before the workers want it.
    for study in arguments.run:
        work = partial(one_case, study, arguments.seed, arguments.replications)
        parts = in_parallel(work, range(len(STUDIES[study][1])), arguments.workers, study)
        table = pd.DataFrame([row for part in parts for row in part])
        table.to_csv(RESULTS / f"{study}.csv", index=False, float_format="%.4g")

    accuracy, stopping, fired, *others = (
        pd.read_csv(RESULTS / f"{study}.csv") for study in STUDIES
    )
    print(markdown(fired.drop(columns="chain").groupby("layout").agg(["mean", "max"]).round(2)))
    for table in others:
        print(markdown(table.set_index(table.columns[0])), end="\n\n")
    (RESULTS / "each_chain.md").write_text(
        f"{EACH_CHAIN}\n{markdown(by_chain(accuracy, stopping))}\n"
    )
    for table in (by_estimator(accuracy), by_rule(stopping)):
        print(markdown(table), end="\n\n")
    print_targets(accuracy)
    draw(accuracy, stopping, ROOT / "docs" / "accuracy.png")


if __name__ == "__main__":
    main()
