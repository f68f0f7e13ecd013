import emcee
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from tests.adapters.helpers import NEVER

START = np.random.default_rng(1).normal(size=(8, 2))


def with_blob(x):
    return -0.5 * x @ x, x.sum()


def run(backend, rule=NEVER, **options):
    sampler = emcee.EnsembleSampler(8, 2, with_blob, backend=backend)
    start = None if sampler.iteration else START
    return sampler, *mt.sample_emcee(sampler, start, rule, discard=0, progressbar=False, **options)


def test_names_and_blobs_survive_in_a_file_that_emcee_still_reads(tmp_path):
    path = tmp_path / "run.h5"
    names = {"parameter_names": ["slope", "level"], "blob_names": ["sum"]}
    _, idata, _ = run(emcee.backends.HDFBackend(path), max_draws=30, **names)
    xr.testing.assert_equal(mt.read_draws(path), mt.read_draws(idata))
    assert list(mt.read_draws(path)) == ["slope", "level", "sum"]
    theirs = emcee.backends.HDFBackend(path, read_only=True)
    assert_array_equal(theirs.get_chain()[..., 1].T, idata.posterior["level"])
    assert list(mt.read_draws(path, names=["a", "b"])) == ["a", "b", "sum"]
    with pytest.raises(ValueError, match="must be 2 different names"):
        mt.read_draws(path, names=["a"])


def test_the_paragraph_has_what_emcees_users_report():
    rule = mt.FixedWidth(rel_half_width=0.2)
    sampler, _, report = run(None, rule)
    text = report.methods()
    assert f"emcee {emcee.__version__}" in text
    assert f"acceptance fraction was {sampler.acceptance_fraction.mean():.2f}" in text
    assert "autocorrelation time" in text


def test_an_earlier_goal_is_told_until_the_sampler_is_reset():
    sampler, _, _ = run(None, max_draws=20)
    other = mt.FixedWidth(half_width=1e-6)
    assert "Our first goal" in run(sampler.backend, other, max_draws=40)[2].methods()
    sampler.reset()
    sampler.run_mcmc(START, 60)
    assert "first goal" not in run(sampler.backend, max_draws=70)[2].methods()


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
def test_a_table_of_the_file_says_that_the_rule_was_not_met_until_it_grows(tmp_path):
    sampler, _, _ = run(emcee.backends.HDFBackend(path := tmp_path / "run.h5"), max_draws=20)
    assert "did not meet its stopping rule" in mt.results_table(path).cautions[-1]
    sampler.run_mcmc(None, 1)
    assert "did not meet" not in mt.results_table(path).cautions[-1]
