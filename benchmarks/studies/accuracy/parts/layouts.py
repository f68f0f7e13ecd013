"""How often the warnings about misread draws fire on one chain. ``calibration.py`` runs this."""

import warnings

import mcmc_tailse as mt
from benchmarks.models.chains import replications

PROPER = [(1, 500), (1, 4000), (4, 1000), (64, 100), (128, 40)]
KINDS = {"misread": "was read as", "rounding": "rounded", "cap": "capped", "tails": "too heavy"}


def _shares(runs):
    """Give the percentage of runs with each kind of warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        for run in runs:
            mt.summary(run)
    messages = [str(each.message) for each in caught]
    return {
        kind: 100 * sum(words in message for message in messages) / len(runs)
        for kind, words in KINDS.items()
    }


def alarms(chain, seed, count):
    """Return a row for each proper layout, and for three improper ones."""
    run = chain.load(seed)[0]

    def cut(chains, draws, share):
        return replications(run, chains, draws, count // share).transpose(2, 0, 1)

    cases = {f"{chains}x{draws}": cut(chains, draws, 5) for chains, draws in PROPER}
    cases["swapped"] = [x.T for x in cut(100, 300, 50)]
    cases["interleaved"] = [x.T.ravel() for x in cut(32, 300, 50)]
    cases["merged"] = [x.ravel() for x in cut(4, 1000, 50)]
    return [{"chain": chain.name, "layout": name} | _shares(runs) for name, runs in cases.items()]
