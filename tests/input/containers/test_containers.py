import subprocess
import sys
from collections import namedtuple

import arviz as az
import emcee
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import mcmc_tailse as mt
from tests.helpers import arma
from tests.input.helpers import NAMED, assert_read_as, frame

Position = namedtuple("Position", "a b")


def test_a_wide_polars_frame():
    table = pd.DataFrame(arma(1, (1, 1000, 300))[0]).add_prefix("p")
    assert mt.summary(pl.DataFrame(table.to_dict("list"))).equals(mt.summary(table))


def test_namedtuples_and_nested_dicts():
    assert_read_as(Position(**NAMED))
    nested = {"layer": {"inner": Position(**NAMED)}}
    assert_read_as(nested, {f"layer.inner.{name}": x for name, x in NAMED.items()})


def test_a_container_for_each_chain():
    chains = [{name: x[i] for name, x in NAMED.items()} for i in range(4)]
    assert_read_as(chains)
    assert_read_as({f"chain_{i}": pd.DataFrame(chain) for i, chain in enumerate(chains)})
    assert_read_as([part for _, part in frame("chain__", "iter__").groupby("chain__")])
    assert isinstance(mt.mcse([pd.DataFrame(chain) for chain in chains]), np.ndarray)


def test_a_series():
    series = frame().set_index(["draw", "chain"])["a"].sort_index()
    assert mt.mcse(series) == mt.mcse(NAMED["a"])


def test_torch_tensors():
    torch = pytest.importorskip("torch")
    assert_read_as({name: torch.tensor(x, requires_grad=True) for name, x in NAMED.items()})


def test_emcees_sampler_its_backend_and_our_result(tmp_path):
    backend = emcee.backends.HDFBackend(tmp_path / "chain.h5")
    sampler = emcee.EnsembleSampler(8, 2, lambda x: -0.5 * x @ x, backend=backend)
    with pytest.raises(ValueError, match="no steps"):
        mt.summary(sampler)
    start, rule = np.random.default_rng(1).normal(size=(8, 2)), mt.FixedWidth(min_ess=1e9)
    idata, _ = mt.sample_emcee(sampler, start, rule, discard=0, max_draws=150, progressbar=False)
    idata.to_netcdf(str(tmp_path / "trace.nc"))
    stored = az.from_netcdf(str(tmp_path / "trace.nc"))
    draws = {f"var_{i}": sampler.get_chain()[..., i].T for i in range(2)}
    for data in (sampler, backend, idata, stored):
        assert_read_as(data, draws, ensemble=True)
    assert mt.ess(stored.posterior["var_0"]) == mt.ess(draws["var_0"], ensemble=True)
    assert mt.ess(stored, ensemble=False)["var_0"] == mt.ess(draws["var_0"])


def test_no_library_is_imported_to_recognise_its_objects():
    code = (
        "import sys, numpy as np, mcmc_tailse as mt; mt.read_draws({'a': [[1, 2, 3.5]]}); "
        "mt.read_draws(range(9)); "
        "assert not {'emcee', 'jax', 'torch', 'polars', 'numpyro', 'arviz'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


# JAX starts threads, after which the other tests could not fork safely.
NUMPYRO = """
import jax, numpy as np, numpyro, mcmc_tailse as mt
from numpyro.infer import MCMC, NUTS

def model():
    numpyro.sample("x", numpyro.distributions.Normal(np.zeros(2), 1))

options = {"num_chains": 2, "chain_method": "vectorized", "progress_bar": False}
mcmc = MCMC(NUTS(model), num_warmup=50, num_samples=100, **options)
mcmc.run(jax.random.key(1))
x = mcmc.get_samples(group_by_chain=True)["x"]
assert mt.summary(mcmc).equals(mt.summary(np.asarray(x)))
assert mt.summary(x).equals(mt.summary(np.asarray(x)))
assert mt.mcse(x.astype("bfloat16")).shape == (2,)
assert mt.FixedWidth(min_ess=1).check(mcmc).divergences == 0
"""


@pytest.mark.slow
def test_numpyro_and_jax():
    subprocess.run([sys.executable, "-c", NUMPYRO], check=True)


def test_listed_chains_are_matched_by_name():
    a, b = (
        pd.DataFrame({"mu": x[0], "tau": x[1] + 5}) for x in arma(2, (4, 100)).reshape(2, 2, -1)
    )
    expected = mt.summary([a, b])
    assert expected["mean"].round().tolist() == [0, 5]
    turned = b[["tau", "mu"]]
    for data in (
        [a, turned],
        [pl.DataFrame(each.to_dict("list")) for each in (a, turned)],
        [xr.DataArray(a, dims=("draw", "k")), xr.DataArray(turned, dims=("draw", "k")).T],
    ):
        assert mt.summary(data).equals(expected)
    with pytest.raises(ValueError, match="labels are mu, tau and mu, sd"):
        mt.summary([a, b.rename(columns={"tau": "sd"})])


def test_a_container_that_holds_itself_is_refused():
    nested, chains, branching = {"a": np.ones((2, 9))}, {}, []
    nested["self"], chains["chain1"] = nested, chains
    branching += [branching, branching]
    for data in (nested, [nested], chains, branching, {"a": branching}):
        with pytest.raises(ValueError, match="holds itself"):
            mt.read_draws(data)
