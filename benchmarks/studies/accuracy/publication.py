"""The publication rule on the real posteriors: the coverage of each kind of interval, and its cost.

Run: python -m benchmarks publication
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd

import mcmc_tailse as mt
from benchmarks.common import RESULTS, in_parallel, markdown, stop
from benchmarks.models.posteriors import POSTERIORS, longer_run

NAMES = list(POSTERIORS)
KINDS = {"mean": "", "sd": " sd", "2.5%": " 2.5%", "97.5%": " 97.5%"}


def study(most, name):
    run = {key: variable.values for key, variable in longer_run(name).items()}
    whole = mt.summary(run, var_names="~lp", kind="stats", ci_prob=0.95)
    columns = zip(KINDS.values(), whole, strict=True)
    truth = pd.concat([whole[column].add_suffix(suffix) for suffix, column in columns])
    rule, start, reports = mt.FixedWidth.publication(var_names="~lp"), 0, []
    # Each replication starts where the last one ended.
    while len(reports) < most and (report := stop(rule, run, start)).met:
        reports.append(report)
        start += report.draws
    table = pd.concat([report.table for report in reports])
    table = table[table.index.isin(truth.index)]
    hits = (table["estimate"] - truth[table.index]).abs() <= table["half_width"]
    kind = table.index.str.extract(r" (sd|[\d.]+%)$")[0].fillna("mean").to_numpy()
    row = {"runs": len(reports), "median draws": np.median([report.draws for report in reports])}
    row |= (100 * hits.groupby(kind).mean())[list(KINDS)].to_dict()
    run_of = np.cumsum(table.index == table.index[0])
    row["largest error"] = 100 * hits.groupby([kind, run_of]).mean().groupby(level=0).sem().max()
    return row | {"sds not judged %": 100 * (1 - (kind == "sd").sum() / len(whole) / len(reports))}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=250)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    rows = in_parallel(partial(study, arguments.replications), NAMES, arguments.workers, "rule")
    table = pd.DataFrame(rows, pd.Index(NAMES, name="posterior")).round(1)
    table.to_csv(RESULTS / "publication.csv")
    print(markdown(table))


if __name__ == "__main__":
    main()
