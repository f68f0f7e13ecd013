import emcee
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mcmc_tailse as mt


def seeded_sampler():
    sampler = emcee.EnsembleSampler(12, 2, lambda x: (-0.5 * x @ x, x.sum()))
    sampler.random_state = np.random.RandomState(1).get_state()
    return sampler, np.random.default_rng(1).normal(size=(12, 2))


def test_it_ends_a_hand_written_loop_with_its_own_copy_of_the_draws():
    sampler, start = seeded_sampler()
    rule = mt.FixedWidth(rel_half_width=0.1)
    callback = mt.EmceeCallback(rule, discard=50, parameter_names=["a", "b"], blob_names=["sum"])
    assert not callback.report.met
    for state in sampler.sample(start, iterations=20_000):
        if callback(state):
            break
    assert callback.report.met
    assert callback.report.draws == sampler.iteration - 50 < 10_000
    draws = callback.to_dataset()
    assert_array_equal(draws["b"], sampler.get_chain(discard=50)[..., 1].T)
    assert_array_equal(draws["sum"], sampler.get_blobs(discard=50).T)
    assert callback.report.table.equals(rule.check(draws, ensemble=True).table)


def test_it_stops_at_the_same_step_as_sample_emcee():
    rule = mt.FixedWidth(rel_half_width=0.1)
    _, report = mt.sample_emcee(*seeded_sampler(), rule, discard=50, progressbar=False)
    (sampler, start), callback = seeded_sampler(), mt.EmceeCallback(rule, discard=50)
    assert any(map(callback, sampler.sample(start, iterations=20_000)))
    assert callback.report.draws == report.draws


def test_a_wrong_name_shows_at_the_first_step():
    sampler, start = seeded_sampler()
    callback = mt.EmceeCallback(mt.FixedWidth(rel_half_width=0.1, var_names="missing"))
    with pytest.raises(KeyError, match="missing"):
        callback(next(sampler.sample(start)))
