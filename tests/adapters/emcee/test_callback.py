import emcee
import numpy as np
from numpy.testing import assert_array_equal

import mcmc_tailse as mt


def test_it_ends_a_hand_written_loop_with_its_own_copy_of_the_draws():
    sampler = emcee.EnsembleSampler(12, 2, lambda x: (-0.5 * x @ x, x.sum()))
    sampler.random_state = np.random.RandomState(1).get_state()
    rule = mt.FixedWidth(rel_half_width=0.1)
    callback = mt.EmceeCallback(rule, discard=50, parameter_names=["a", "b"], blob_names=["sum"])
    assert not callback.report.met
    for state in sampler.sample(np.random.default_rng(1).normal(size=(12, 2)), iterations=20_000):
        if callback(state):
            break
    assert callback.report.met
    assert callback.report.draws == sampler.iteration - 50 < 10_000
    draws = callback.to_dataset()
    assert_array_equal(draws["b"], sampler.get_chain(discard=50)[..., 1].T)
    assert_array_equal(draws["sum"], sampler.get_blobs(discard=50).T)
    assert callback.report.table.equals(rule.check(draws, ensemble=True).table)
