import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from tests.helpers import unit_ar1

# Slow chains that disagree in their spread, so that order and grouping both show in a summary.
SLOW = unit_ar1(1, (4, 200, 2), 0.9) * np.array([1, 3, 3, 1])[:, None, None]
NAMED = {"a": SLOW[..., 0], "b": SLOW[..., 1]}


def frame(chain="chain", draw="draw", draws=NAMED):
    chains, length = next(iter(draws.values())).shape
    keys = {
        chain: np.repeat(np.arange(chains) + 1, length),
        draw: np.tile(np.arange(length) + 1, chains),
    }
    return pd.DataFrame(keys | {name: x.ravel() for name, x in draws.items()})


def shuffled(table, seed=1):
    return table.sample(frac=1, random_state=seed)


def assert_read_as(data, draws=NAMED, ensemble=False, **options):
    """The data gives what the plain arrays give, in a summary, a rule, a monitor and a matrix."""
    plain = {"chain_axis": 0, "ensemble": ensemble}
    expected = mt.summary(draws, **plain)
    pd.testing.assert_frame_equal(mt.summary(data, **options).loc[expected.index], expected)
    assert len(mt.summary(data, **options)) == len(expected)
    rule = mt.FixedWidth(rel_half_width=0.1, use_all_variables=False)
    table, monitor = rule.check(draws, **plain).table, mt.Monitor(rule)
    pd.testing.assert_frame_equal(rule.check(data, **options).table, table, check_like=True)
    if not options:
        monitor.update(data)
        pd.testing.assert_frame_equal(monitor.report.table, table, check_like=True)
    assert_allclose(mt.multi_ess(data, **options), mt.multi_ess(draws, **plain), rtol=1e-6)
