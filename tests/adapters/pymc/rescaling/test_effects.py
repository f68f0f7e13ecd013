import numpy as np
import pymc as pm
import pytest

from mcmc_tailse._adapters.pymc.rescaling.effects import find_effects
from mcmc_tailse._adapters.pymc.rescaling.model import rescaled_model

ORDERED = {"transform": pm.distributions.transforms.ordered, "initval": [0, 1]}
START = pm.Normal.dist()


@pytest.mark.parametrize(
    "define",
    [
        lambda tau: pm.Normal("theta", tau, 2, shape=3),
        lambda tau: pm.Normal("theta", 0, pm.Data("known", [1.0, 2])),
        lambda tau: pm.Normal("theta", 0, pm.HalfNormal("seen", tau, observed=1.0)),
        lambda tau: pm.Normal("theta", 0, tau, observed=[1.0, 2]),
        lambda tau: pm.Normal("theta", 0, tau, shape=2, **ORDERED),
        lambda tau: pm.LogNormal("theta", 0, tau, default_transform=None),
        lambda tau: pm.Laplace("theta", 0, tau),
        lambda tau: pm.RandomWalk(
            "theta", init_dist=START, innovation_dist=pm.Laplace.dist(0, tau), steps=3
        ),
        lambda tau: pm.LKJCholeskyCov("theta", n=2, eta=1, sd_dist=pm.HalfNormal.dist()),
    ],
)
def test_anything_else_is_left_as_it_is_written(define):
    with pm.Model() as model:
        define(pm.HalfNormal("tau"))
    assert find_effects(model) == []


def test_a_scale_is_traced_through_deterministics_but_not_past_a_free_variable():
    with pm.Model() as model:
        precision = pm.Gamma("precision", 2, pm.HalfNormal("rate"))
        theta = pm.Normal("theta", pm.Normal("mu"), pm.Deterministic("sd", precision**-0.5))
        pm.Deterministic("mixed", theta * precision)
    (effect,) = find_effects(model)
    assert (effect.variable, effect.scales, effect.derived_scales) == (theta, ["precision"], ["sd"])


def test_a_walk_that_is_too_long_for_its_basis_is_left_out():
    with pm.Model() as model:
        tau = pm.HalfNormal("tau")
        for steps in (499, 500):
            pm.GaussianRandomWalk(f"of {steps}", sigma=tau, init_dist=START, steps=steps)
        pm.Normal("empty", np.zeros(0), tau)
    assert list(rescaled_model(model, find_effects(model)).transforms) == ["of 499"]
