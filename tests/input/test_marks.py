import warnings

import emcee
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcmc_tailse as mt
from tests.helpers import arma, unit_ar1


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


@pytest.mark.parametrize("layout", [(1, 480), (1, 4000), (64, 100), (64, 20)])
def test_proper_layouts_raise_few_alarms(layout):
    kinds = [([], []), ([0.99], []), ([-0.5], []), ([1.2, -0.7], []), ([], [0.6, 0, 0, 0.3])]
    with warnings.catch_warnings(record=True, action="always") as caught:
        for seed in range(400):
            x = arma(seed, layout, *kinds[seed % 5])
            mt.read_draws([x, x**2, x > 2 * x.std(), np.exp(x / x.std())][seed % 4])
    assert len(caught) <= stats.binom.isf(1e-4, 400, 0.002)
