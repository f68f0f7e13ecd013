import warnings

import emcee
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

import mcmc_tailse as mt
from tests.helpers import arma, replay, unit_ar1


@pytest.fixture(scope="module")
def chain():
    sampler = emcee.EnsembleSampler(250, 2, lambda x: -0.5 * (x**2).sum(axis=1), vectorize=True)
    sampler.random_state = np.random.RandomState(1).get_state()
    sampler.run_mcmc(np.random.default_rng(1).normal(size=(250, 2)), 1000)
    return sampler.get_chain()


def test_emcees_chain_as_it_comes(chain):
    rule = mt.FixedWidth(rel_half_width=0.1)
    for use in (mt.ess, rule.check, mt.Monitor(rule).update, mt.multi_ess, mt.read_draws):
        with pytest.warns(mt.DrawsWarning, match="chain_axis=1 and draw_axis=0.*ensemble=True"):
            use(chain)
    mt.ess(chain, chain_axis=0)
    assert mt.ess(chain, chain_axis=1, draw_axis=0, ensemble=True).max() < 20_000


def test_emcees_flat_chain(chain):
    flat = chain[:, :32].reshape(-1, 2)
    one_chain = {"chain_axis": None, "draw_axis": 0}
    for data, options in ((flat, one_chain), (flat[:, 0], {}), (pd.DataFrame(flat), {})):
        with pytest.warns(mt.DrawsWarning, match="32 walkers are interleaved"):
            mt.ess(data, **options)
    mt.ess(flat[None], chain_axis=0)


@pytest.mark.parametrize(
    "x",
    [
        unit_ar1(2, (4, 1000, 5), 0.95),
        arma(3, (4, 1000, 1)) * np.array([1, 3, 3, 1])[:, None, None],
    ],
)
def test_chains_joined_end_to_end(x):
    with pytest.warns(mt.DrawsWarning, match="4 chains were joined"):
        mt.ess(pd.DataFrame(x.reshape(4000, -1)))


@pytest.mark.slow
@pytest.mark.parametrize("layout", [(1, 480), (1, 4000), (64, 100), (64, 20)])
def test_proper_layouts_raise_few_alarms(layout):
    kinds = [([], []), ([0.99], []), ([-0.5], []), ([1.2, -0.7], []), ([], [0.6, 0, 0, 0.3])]
    with warnings.catch_warnings(record=True, action="always") as caught:
        for seed in range(400):
            x = arma(seed, layout, *kinds[seed % 5])
            mt.read_draws([x, x**2, x > 2 * x.std(), np.exp(x / x.std())][seed % 4])
    assert len(caught) <= stats.binom.isf(1e-4, 400, 0.002)


RULE = mt.FixedWidth(rel_half_width=0.1)
WALKERS = unit_ar1(5, (32, 500), 0.99)
MISREAD = {
    "flat": (WALKERS.T.ravel(), "32 interleaved walkers", {"chains": 32, "ensemble": True}),
    "swapped": (
        WALKERS.T,
        "axes may be swapped",
        {"chain_axis": 1, "draw_axis": 0, "ensemble": True},
    ),
}


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@pytest.mark.parametrize("case", MISREAD)
def test_a_doubt_travels_with_the_draws_until_the_layout_is_stated(case, tmp_path):
    data, cause, stated = MISREAD[case]
    dataset = mt.read_draws(data)
    dataset.to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    for each in (data, dataset, dataset["x"], dataset.isel(draw=np.s_[1:]), tmp_path / "draws.nc"):
        report = RULE.check(each)
        assert not report.met
        assert cause in report.reason
        assert all(f"{name}={value}" in report.notes[0] for name, value in stated.items())
    assert RULE.check(mt.read_draws(data, **stated)).table.equals(
        RULE.check(WALKERS, ensemble=True).table
    )
    assert mt.FixedWidth.paper(half_width=0.1).check(data).met


def test_saying_that_it_is_one_chain_settles_the_doubt():
    x = arma(6, 16_000, [0] * 11 + [0.6])  # A season looks like twelve walkers.
    with pytest.warns(mt.DrawsWarning, match="chains=1 "):
        assert not RULE.check(x).met
    assert RULE.check(mt.read_draws(x, chains=1)).met
    assert RULE.check(pd.DataFrame({"x": x}), chain_axis=None, draw_axis=0).met


def test_a_flat_chain_is_split_as_stated():
    x = arma(7, (4, 50, 2))
    assert_array_equal(mt.read_draws(pd.DataFrame(x.reshape(200, 2)), chains=4)[1], x[..., 1])
    for data, count in ((x, 2), (x.ravel(), 3)):
        with pytest.raises(ValueError, match=f"chains={count} does not fit"):
            mt.read_draws(data, chains=count)


@pytest.mark.parametrize(
    ("means", "sds"), [(np.linspace(-1, 1, 300), 1), (0, np.tile([1, 3], 150))]
)
def test_the_draws_of_a_long_vector_are_not_one_parameter(means, sds):
    x = means + sds * arma(8, (1000, 300))
    with pytest.warns(mt.DrawsWarning, match="differ in their means"):
        assert not RULE.check({"w": x}).met
    assert len(RULE.check({"w": x[None]}).table) == 300


def test_doubts_of_a_reader_block_the_rule():
    a = arma(9, 4000)
    cobaya = pd.DataFrame({"weight": 1 + (a > 0), "minuslogpost": a**2, "a": a})
    joined = pd.concat([pd.DataFrame({"a": part}) for part in np.split(a, 4)])
    for table, stated in ((cobaya, {"weights": "weight"}), (joined, {"chains": 4})):
        with pytest.warns(mt.DrawsWarning):
            assert not RULE.check(mt.read_draws(table)).met
        assert RULE.check(mt.read_draws(table, **stated)).met


MISTAKES = {
    "copied chains": lambda x, k: RULE.check(np.tile(x, (k, 1))),
    "one chain copied": lambda x, k: RULE.check(np.vstack([x, x[:1]])),
    "resent": lambda x, k: replay(RULE, {"x": np.tile(x, k)}, x.shape[1]),
    "interleaved": lambda x, k: RULE.check(x.T.ravel()),
    "swapped": lambda x, k: RULE.check(x.T),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@settings(max_examples=250)
@given(
    st.sampled_from(list(MISTAKES)),
    st.sampled_from([1, 2, 3, 4, 8, 32]),
    st.sampled_from([100, 300, 1000]),
    st.sampled_from([0, 0.5, 0.9, 0.99, 0.999]),
    st.integers(2, 12),
    st.integers(0, 2**31),
)
def test_no_mistake_turns_a_rule_that_is_not_met_into_one_that_is(
    mistake, chains, draws, phi, k, seed
):
    assume(phi >= 0.9 or mistake not in ("interleaved", "swapped"))
    x = unit_ar1(seed, (chains, draws), phi)
    if not RULE.check(x, chain_axis=0).met:
        assert not MISTAKES[mistake](x, k).met
