"""The objects that each release pickled into ``tests/reference/pickles/``. Never change one."""

import warnings

import numpy as np

import mcmc_tailse as mt

X = np.random.default_rng(1).normal(size=(4, 250))
DRAWS = {"mu": X, "sigma": np.exp(X[::-1, ::-1] / 9), "fixed": 0 * X}


def objects():
    """Give each by name, but for those that the release in use does not have."""
    rule, monitor = mt.FixedWidth(rel_half_width=0.2), mt.Monitor(mt.FixedWidth(half_width=1e-3))
    made = {"rule": rule, "volume": mt.FixedVolume(epsilon=0.2), "met": rule.check(DRAWS)}
    with warnings.catch_warnings(action="ignore"):
        monitor.update({"mu": X + 2 * np.arange(4)[:, None]})
        made["unmet"] = monitor.report
        if hasattr(mt, "results_table"):
            made["table"] = mt.results_table({"mu": X + 2 * np.arange(4)[:, None]})
            made["sample"] = mt.sample
    return made | {"sample_pymc": mt.sample_pymc}
