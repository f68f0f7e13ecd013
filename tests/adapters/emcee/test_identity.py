import signal

import emcee
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from tests.adapters.helpers import NEVER, start_script
from tests.helpers import SIGMAS

START = np.random.default_rng(1).normal(size=(16, 2))


def normal(centre=0.0):
    return lambda x: -0.5 * np.sum((x - centre) ** 2)


def run(log_prob, backend, draws, rule=NEVER, start=START, **options):
    sampler = emcee.EnsembleSampler(16, 2, log_prob, backend=backend)
    sampler.random_state = np.random.RandomState(1).get_state()
    return mt.sample_emcee(sampler, start, rule, max_draws=draws, progressbar=False, **options)


def test_a_script_whose_target_moved_is_refused_until_its_file_is_reset(tmp_path, capsys):
    backend = emcee.backends.HDFBackend(tmp_path / "run.h5")
    run(normal(), backend, 30)
    with pytest.raises(ValueError, match=r"another log density function.*reset\(\)"):
        run(normal(5), backend, 40)
    assert (backend.iteration, capsys.readouterr().err) == (30, "")
    run(normal(), backend, 40)
    assert "from 30 draws in each chain. The start that was given is ignored" in (
        capsys.readouterr().err
    )


def bounded(x):
    return normal()(x) if x[0] < 2.5 else -np.inf


@pytest.mark.parametrize("changed", [normal(0.02), bounded, lambda x: normal()(x) + 3])
def test_small_changes_and_changes_in_a_tail_show(changed):
    backend = emcee.backends.Backend()
    run(normal(), backend, 500)
    assert backend.get_chain()[..., 0].max() > 2.5 > backend.get_chain()[-1, :, 0].max()
    with pytest.raises(ValueError, match="another log density function"):
        run(changed, backend, 600, start=None)


def test_a_burn_in_with_another_function_goes_on_if_it_is_discarded():
    backend = emcee.backends.Backend()
    run(normal(5), backend, 100)
    rule = mt.FixedWidth(rel_half_width=0.2)
    with pytest.raises(ValueError, match="give their number as discard"):
        run(normal(4), backend, 10**4, rule, start=None)
    table = run(lambda x: normal(4)(x) - 100, backend, 10**4, rule, None, discard=200)[1].table
    assert table["met"].all()
    assert np.all(abs(table["estimate"] - 4) < SIGMAS * table["mcse"])


def test_after_reset_the_walkers_do_not_keep_an_old_log_density():
    data = {"centre": 0.0}
    sampler = emcee.EnsembleSampler(16, 2, lambda x: normal(data["centre"])(x))
    sampler.random_state = np.random.RandomState(1).get_state()
    sampler.run_mcmc(START, 20)
    sampler.reset()
    data["centre"] = 9.0
    _, report = mt.sample_emcee(sampler, None, mt.FixedWidth(rel_half_width=0.2), progressbar=False)
    assert report.met
    assert np.all(abs(report.table["estimate"] - 9) < SIGMAS * report.table["mcse"])


def noisy(noise, centre=0.0):
    rng = np.random.default_rng(2)
    kinds = {
        "slight": lambda: rng.normal(0, 0.1),
        "unit": lambda: rng.normal(),
        "strong": lambda: rng.normal(0, 3),
        "skewed": lambda: np.log(rng.exponential()),
        "all or nothing": lambda: 0 if rng.random() < 0.05 else -np.inf,
    }
    return lambda x: normal(centre)(x) + kinds[noise]()


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize("noise", ["slight", "unit", "strong", "skewed", "all or nothing"])
def test_a_random_likelihood_goes_on_unless_it_has_plainly_moved(noise):
    backend, log_prob = emcee.backends.Backend(), noisy(noise)
    for draws in range(100, 600, 100):
        start = None if draws > 100 else START
        run(log_prob, backend, draws, start=start, give_up=False)
    assert backend.iteration == 500
    if noise != "all or nothing":
        with pytest.raises(ValueError, match="another log density function"):
            run(noisy(noise, centre=12), backend, 600, start=None)


def test_a_backend_that_rounds_its_steps_goes_on():
    def near_an_epoch(x):
        return normal(5000)(5000 + 20 * (x - 5000))

    backend = emcee.backends.Backend(dtype=np.float32)
    run(near_an_epoch, backend, 100, start=5000 + START / 20, give_up=False)
    run(near_an_epoch, backend, 110, start=None, give_up=False)
    assert backend.iteration == 110


def test_a_judged_blob_must_be_the_same_unless_it_is_random():
    rng = np.random.default_rng(1)

    def with_blobs(factor):
        return lambda x: (normal()(x), factor * x[0], rng.normal())

    backend, names = emcee.backends.Backend(), {"blob_names": ["mass", "prediction"]}
    run(with_blobs(2), backend, 20, **names)
    run(with_blobs(2), backend, 30, start=None, **names)
    with pytest.raises(ValueError, match=r"another function for the blobs mass\."):
        run(with_blobs(3), backend, 40, start=None, **names)


TERMINATED = """
import os, pathlib, signal, emcee, numpy as np, mcmc_tailse as mt

class Backend(emcee.backends.HDFBackend):
    def _check(self, state, accepted):
        if self.iteration == 30:  # This is inside the writing of a step.
            pathlib.Path("ready").touch()
            os.kill(os.getpid(), signal.SIGTERM)

sampler = emcee.EnsembleSampler(16, 2, lambda x: -0.5 * np.sum(x**2), backend=Backend("run.h5"))
mt.sample_emcee(sampler, np.random.default_rng(1).normal(size=(16, 2)))
"""


@pytest.mark.slow
def test_sigterm_waits_for_a_write_to_end(tmp_path):
    process = start_script(tmp_path, TERMINATED)
    process.communicate(timeout=60)
    assert process.returncode == -signal.SIGTERM
    backend = emcee.backends.HDFBackend(tmp_path / "run.h5")
    steps = backend.get_chain()
    assert len(steps) > 30
    idata, _ = run(normal(), backend, len(steps) + 5, discard=0)
    assert_array_equal(idata.posterior["var_0"][:, : len(steps)], steps[..., 0].T)
