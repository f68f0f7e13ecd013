import numpy as np
import pytest

import mcmc_tailse as mt

RULE = mt.FixedWidth(rel_half_width=0.1)


def test_a_start_that_biases_only_the_sd_blocks_the_rule():
    x = np.random.default_rng(1).normal(size=(4, 2500))
    # The start sums to nothing, and so does the rest, so no cut moves the mean.
    x[:, 1:500:2] = -x[:, :500:2]
    x[:, 500:] -= x[:, 500:].mean()
    assert RULE.check(x).met
    x *= np.minimum(1.05 ** (np.arange(2500) - 300.0), 1)
    assert x.std() < 0.96
    assert "a drift at the start of x" in RULE.check(x).reason
    cut = RULE.check(x, burn_in="auto")
    assert cut.met
    assert cut.table["sd"].item() == pytest.approx(1, abs=0.03)
