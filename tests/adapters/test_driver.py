import signal

import emcee
import numpy as np
import pytest

import mcmc_tailse as mt


def test_ctrl_c_while_the_result_is_put_together_loses_no_draws():
    sampler = emcee.EnsembleSampler(8, 1, lambda x: -0.5 * x @ x)
    presses = []

    def bartlett_and_press(t):
        # The budget ends before the first check, so only the final report gets here.
        if sampler.iteration and not presses:
            presses.append(sampler.iteration)
            signal.raise_signal(signal.SIGINT)
        return 1 - t

    estimator = mt.TailPostcolored("ar1", mt.Kernel(bartlett_and_press, 1, -1, 1 / 3), 5)
    rule = mt.FixedWidth(rel_half_width=0.1, estimator=estimator)
    start = np.random.default_rng(1).normal(size=(8, 1))
    try:
        idata, report = mt.sample_emcee(sampler, start, rule, max_draws=50, progressbar=False)
    except KeyboardInterrupt:
        pytest.fail("Ctrl-C escaped, and took the draws with it.")
    assert presses == [50]
    assert idata.posterior.sizes["draw"] == report.draws == 50
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
