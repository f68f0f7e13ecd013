"""Where the likelihood is normal, the fit makes z exactly standard normal at every scale."""

import numpy as np
import pymc as pm
import pytest

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.rescaling.effects import find_effects
from mcmc_tailse._adapters.pymc.rescaling.fitting import fit_rescaling
from mcmc_tailse._adapters.pymc.rescaling.model import rescaled_model

Y, ERRORS = np.array([3.0, -1, 0.5, 2]), np.array([0.1, 1, 10, 2])


def fitted(model, **fixed):
    rescaled, rng = rescaled_model(model, find_effects(model)), np.random.default_rng(1)
    start = internals.starting_point(rescaled.view)(0)
    points = [{k: rng.normal(size=x.shape) for k, x in start.items()} | fixed for _ in range(9)]
    return rescaled, fit_rescaling(rescaled, points).numbers


@pytest.mark.parametrize(
    "effects",
    [
        lambda tau: pm.Normal("theta", 1, tau, shape=4),
        lambda tau: pm.GaussianRandomWalk(
            "theta", 1, tau, init_dist=pm.Normal.dist(2, 0.3), steps=3
        ),
    ],
)
def test_the_sampler_sees_no_funnel(effects):
    with pm.Model() as model:
        pm.Normal("y", effects(pm.HalfNormal("tau")), ERRORS, observed=Y)
    rescaled, _ = fitted(model)
    z = np.array([0.3, -2, 1, 0.7])
    for log_tau in (-5, 0, 4):
        gradients = rescaled.functions.gradients({"tau_log__": log_tau, "theta_rescaled__": z})
        assert gradients["theta"][0] == pytest.approx(-z, abs=1e-6)


def test_an_outer_level_feels_the_data_through_the_inner_one():
    with pm.Model() as model:
        outer = pm.Normal("outer", 0, pm.HalfNormal("tau"), shape=2)
        inner = pm.Normal("inner", outer[[0, 0, 1, 1]], pm.HalfNormal("within"))
        pm.Normal("y", inner, ERRORS, observed=Y)
    _, numbers = fitted(model, within_log__=np.log(0.5))
    precisions = 1 / (ERRORS**2 + 0.5**2)
    assert numbers["inner"][1] == pytest.approx(1 / ERRORS**2)
    assert numbers["outer"][1] == pytest.approx(precisions.reshape(2, 2).sum(axis=1))
    assert numbers["outer"][2] == pytest.approx((precisions * Y).reshape(2, 2).sum(axis=1))


def test_an_element_without_data_or_with_a_convex_likelihood_is_non_centred():
    with pm.Model() as model:
        theta = pm.Normal("theta", 0, pm.HalfNormal("tau"), shape=3)
        pm.Potential("data", pm.math.sqrt(1 + theta[1] ** 2) - 2 * (theta[2] - 1) ** 2)
    _, q, h = fitted(model)[1]["theta"]
    assert (q, h) == (pytest.approx([0, 0, 4]), pytest.approx([0, 0, 4]))


@pytest.mark.parametrize(("log_noises", "settled"), [([0, 0.2], True), ([0, 2], False)])
def test_a_chain_that_has_yet_to_find_the_noise_unsettles_the_fit(log_noises, settled):
    with pm.Model() as model:
        theta = pm.Normal("theta", 0, pm.HalfNormal("tau"), shape=4)
        pm.Normal("y", theta, pm.HalfNormal("noise"), observed=Y)
    point = {"tau_log__": 0, "theta_rescaled__": Y}
    points = [point | {"noise_log__": each} for each in 5 * log_noises]
    assert fit_rescaling(rescaled_model(model, find_effects(model)), points).settled == settled
