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


def run_emcee(rule, **options):
    sampler = emcee.EnsembleSampler(8, 1, lambda x: -0.5 * x @ x)
    sampler.random_state = np.random.RandomState(1).get_state()
    start = np.random.default_rng(1).normal(size=(8, 1))
    return mt.sample_emcee(sampler, start, rule, progressbar=False, **options)


RULE = mt.FixedWidth(rel_half_width=0.1)
BROKEN = {"derived": {"root": lambda x: np.where(x[..., 0] > 0, x[..., 0], np.nan)}}


def test_a_nan_target_ends_the_run_with_its_draws_and_one_warning():
    with pytest.warns(mt.StoppingWarning, match="root: NaN.*gave up") as caught:
        idata, report = run_emcee(RULE, **BROKEN)
    assert (len(caught), caught[0].filename) == (1, __file__)
    assert (report.hopeless, report.draws, idata.posterior.sizes["draw"]) == (True, 125, 125)


def test_giving_up_can_be_turned_off():
    with pytest.warns(mt.StoppingWarning) as caught:
        _, report = run_emcee(RULE, give_up=False, max_draws=600, **BROKEN)
    assert report.draws == 600
    assert [str(each.message)[:17] for each in caught] == ["More draws cannot", "Precision not rea"]


def test_a_goal_beyond_the_budget_gets_one_early_warning_and_goes_on():
    with pytest.warns(mt.StoppingWarning) as caught:
        _, report = run_emcee(mt.FixedWidth(rel_half_width=0.001), max_draws=1500)
    assert report.draws == 1500
    assert len(caught) == 2
    assert "the budget allows about 1,500" in str(caught[0].message)


@pytest.mark.filterwarnings("error")
def test_a_healthy_run_is_silent_and_a_warning_made_an_error_loses_no_draws():
    assert run_emcee(RULE)[1].met
    with pytest.raises(mt.StoppingWarning) as caught:
        run_emcee(RULE, max_draws=20)
    assert caught.value.idata.posterior.sizes["draw"] == 20
