"""The rescaled log density is the user's plus a Jacobian that is found by finite differences."""

from functools import cache

import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.rescaling.effects import find_effects
from mcmc_tailse._adapters.pymc.rescaling.model import rescaled_model
from mcmc_tailse._adapters.pymc.rescaling.transforms import Blend


def lkj(size):
    return pm.LKJCholeskyCov("chol", n=size, eta=2, sd_dist=pm.HalfNormal.dist())[0]


def kernel(size):
    return np.exp(-abs(np.arange(size)[:, None] - np.arange(size)) / 3)


START = {"init_dist": pm.Normal.dist(1, 2)}
FAMILIES = {
    "scalar": lambda mu, tau: pm.Normal("theta", mu, tau),
    "precision": lambda mu, tau: pm.Normal("theta", mu, tau=tau * [1, 2], dims=("row", "column")),
    "nested": lambda mu, tau: pm.Normal(
        "theta", pm.Normal("outer", mu, tau, shape=2)[[0, 0, 1]], pm.HalfNormal("inner")
    ),
    "observed parent": lambda mu, tau: pm.Normal(
        "theta", mu * pm.Normal("x", observed=[1.0, 3]), tau
    ),
    "log-normal": lambda mu, tau: pm.LogNormal("theta", mu, tau, shape=(1, 3)),
    "Student": lambda mu, tau: pm.StudentT("theta", 4, mu=mu, sigma=tau, shape=3),
    "zero sum": lambda mu, tau: pm.ZeroSumNormal("theta", tau, dims=("column", "row")),
    "two zero sums": lambda mu, tau: pm.ZeroSumNormal("theta", tau, n_zerosum_axes=2, shape=(3, 3)),
    "LKJ": lambda mu, tau: pm.MvNormal("theta", mu * np.ones(3), chol=lkj(3), shape=(2, 3)),
    "long vector": lambda mu, tau: pm.MvNormal("theta", mu * np.ones(7), tau * kernel(7)),
    "long vectors": lambda mu, tau: pm.MvNormal("theta", 0, tau=tau * kernel(7), shape=(2, 7)),
    "walk": lambda mu, tau: pm.GaussianRandomWalk("theta", mu, tau, shape=5, **START),
    "walks": lambda mu, tau: pm.GaussianRandomWalk(
        "theta", mu, tau * [1, 2], dims=("column", "row"), **START
    ),
}


@cache
def functions(family):
    with pm.Model(coords={"row": "abc", "column": "xy"}) as model:
        theta = FAMILIES[family](pm.Normal("mu"), pm.HalfNormal("tau"))
        pm.Potential("data", -((theta - 1) ** 2).sum())
    rescaled = rescaled_model(model, find_effects(model))
    densities = [internals.log_densities(each, stable=False) for each in (model, rescaled.view)]
    shapes = {name: x.shape for name, x in internals.starting_point(rescaled.view)(0).items()}
    return rescaled, internals.unconstrained_values(model), *densities, shapes


def flat(point):
    return np.concatenate([np.ravel(x) for x in point.values()])


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.1, 30]))
def test_the_log_density_is_the_users_plus_the_jacobian(family, seed, precision):
    rescaled, users_point, users_density, our_density, shapes = functions(family)
    rng = np.random.default_rng(seed)
    assert "theta" in rescaled.transforms
    for transform in rescaled.transforms.values():
        if isinstance(transform, Blend):
            q, h = precision * rng.random(transform.shape), rng.normal(size=transform.shape)
            transform.use(transform.for_likelihood(q, h / 3))
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])

    def ours(z):
        parts = zip(shapes.items(), np.split(z, ends[:-1]), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    def theirs(z):
        return users_point(rescaled.functions.draw_of(ours(z)))

    z = rng.uniform(-1, 1, ends[-1])
    steps = 1e-5 * np.eye(z.size)
    jacobian = np.array([flat(theirs(z + step)) - flat(theirs(z - step)) for step in steps]) / 2e-5
    expected = flat(users_density(theirs(z))).sum() + np.linalg.slogdet(jacobian)[1]
    assert flat(our_density(ours(z))).sum() == pytest.approx(expected, abs=1e-5)
    back = rescaled.functions.point_of(rescaled.functions.draw_of(ours(z)))
    assert flat(back) == pytest.approx(z, abs=1e-8)


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "LKJ"])
def test_before_it_is_fitted_it_changes_nothing(family):
    rescaled, users_point, *_, shapes = functions(family)
    for transform in rescaled.transforms.values():
        transform.use(transform.as_written())
    rng = np.random.default_rng(1)
    point = {name: rng.normal(size=shape) for name, shape in shapes.items()}
    assert flat(users_point(rescaled.functions.draw_of(point))) == pytest.approx(flat(point))
