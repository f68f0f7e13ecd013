import emcee
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from mcmc_tailse._adapters.emcee import probe, strays
from tests.adapters.helpers import NEVER, assert_describes
from tests.helpers import SIGMAS

RULE = mt.FixedWidth(rel_half_width=0.1)
AWAY = np.array([30.0, 0, 0])


def normal(x, centre=0.0, sd=1.0):
    sd = np.broadcast_to(sd, 3)
    return -0.5 * np.sum(((x - centre) / sd) ** 2, axis=-1) - np.log(sd).sum()


def with_mode(log_mass, sd=1.0):
    return lambda x: np.logaddexp(normal(x), normal(x, AWAY, sd) + log_mass)


def in_box(x):
    return np.where((abs(x) < 10).all(axis=1), normal(x), -np.inf)


def run(log_prob, place=AWAY, rule=RULE, backend=None, vectorize=True, **options):
    start = 0.01 * np.random.default_rng(1).normal(size=(32, 3))
    start[[3, 17]] += place
    sampler = emcee.EnsembleSampler(32, 3, log_prob, vectorize=vectorize, backend=backend)
    if not sampler.iteration:
        sampler.random_state = np.random.RandomState(1).get_state()
    start = None if sampler.iteration else start
    return sampler, *mt.sample_emcee(sampler, start, rule, progressbar=False, **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")
@pytest.mark.parametrize("discard", ["auto", 50])
@pytest.mark.parametrize(
    ("log_prob", "place", "told"),
    [(with_mode(-40), AWAY, "no real share of the posterior"), (in_box, 500, "outside the prior")],
)
def test_strays_are_moved_and_all_before_is_burn_in(log_prob, place, told, discard, tmp_path):
    sampler, idata, report = run(log_prob, place, discard=discard)
    assert report.met
    assert np.all(abs(report.table["estimate"]) < SIGMAS * report.table["mcse"])
    assert np.all(abs(report.table["sd"] - 1) < SIGMAS * mt.summary(idata)["mcse_sd"])
    assert_describes(report, RULE, idata, ensemble=True)

    chain = sampler.get_chain()[..., 0].T
    moved = 1 + int(np.argmax(chain[3] < 10))
    assert report.burn_in >= moved > 100
    assert_array_equal(idata.warmup_posterior["var_0"], chain[:, : report.burn_in])
    idata.to_netcdf(path := str(tmp_path / "run.nc"))
    for text in (str(report), report.methods(), RULE.check(path).methods()):
        assert "Walkers 3, 17" in text
        assert told in text
        assert f"At step {moved} we moved them" in text


def test_a_stored_run_remembers_its_move():
    backend = emcee.backends.Backend()
    _, whole, expected = run(with_mode(-40), rule=NEVER, discard=0, max_draws=400)
    for draws in (100, 250, 400):
        _, idata, report = run(
            with_mode(-40), rule=NEVER, backend=backend, discard=0, max_draws=draws
        )
    assert report.methods() == expected.methods()
    assert report.burn_in + report.draws == 400  # The budget covers the steps before the move.
    assert_array_equal(idata.posterior["var_0"], whole.posterior["var_0"])


def test_blobs_move_with_their_walkers():
    def log_prob(x):
        return with_mode(-40)(x), 2 * x[0]

    _, idata, report = run(log_prob, rule=NEVER, vectorize=False, blob_names="twice", max_draws=150)
    assert "we moved them" in report.methods()
    for group in (idata.warmup_posterior, idata.posterior):
        assert_array_equal(group["twice"], 2 * group["var_0"])


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@pytest.mark.parametrize(
    ("log_prob", "place"),
    [(with_mode(-1, [1, 2000, 2000]), AWAY), (with_mode(0), [30, 12, 0])],
    ids=["low but wide", "reached only by its slope"],
)
def test_a_mode_with_real_mass_is_never_abandoned(log_prob, place):
    sampler, idata, report = run(log_prob, place)
    assert (report.met, report.hopeless) == (False, True)
    assert "is near another mode" in report.reason
    assert "parallel tempering" in report.notes[0]
    assert (sampler.get_last_sample().coords[[3, 17], 0] > 20).all()
    assert "is near another mode" in RULE.check(idata).reason


def test_a_healthy_run_is_left_as_emcee_would_make_it():
    sampler, _, report = run(normal, place=0)
    plain = emcee.EnsembleSampler(32, 3, normal, vectorize=True)
    plain.random_state = np.random.RandomState(1).get_state()
    plain.run_mcmc(0.01 * np.random.default_rng(1).normal(size=(32, 3)), sampler.iteration)
    assert_array_equal(sampler.get_chain(), plain.get_chain())
    assert "moved" not in report.methods()


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@pytest.mark.parametrize(
    ("share", "centre", "sd", "climbing"),
    [(0.3, 1e9, 50, 3), (4e-6, 1e6, 50, 0)],
    ids=["beside walkers that climb", "small but far"],
)
def test_a_mode_that_could_move_an_estimate_keeps_its_walker(share, centre, sd, climbing):
    def log_prob(x):
        far = -0.5 * (((x - centre) / sd) ** 2).sum(axis=1) - 5 * np.log(sd)
        return np.logaddexp(-0.5 * (x**2).sum(axis=1) + np.log1p(-share), far + np.log(share))

    start = np.random.default_rng(1).normal(size=(32, 5))
    start[0] = centre + sd * start[0]
    start[1 : 1 + climbing] = -1e6 * np.abs(start[1 : 1 + climbing])
    sampler = emcee.EnsembleSampler(32, 5, log_prob, vectorize=True)
    options = {"max_draws": 3000, "skip_initial_state_check": True, "progressbar": False}
    _, report = mt.sample_emcee(sampler, start, RULE, **options)
    assert not report.met
    assert sampler.get_last_sample().coords[0].min() > centre / 2


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
def test_so_does_one_that_could_move_only_what_is_derived():
    derived = {"rate": lambda x: np.exp(x[..., 0])}
    sampler, _, report = run(with_mode(-40), derived=derived, max_draws=400)
    assert not report.met
    assert (sampler.get_last_sample().coords[[3, 17], 0] > 20).all()


def test_a_walker_stays_where_the_probe_cannot_tell(monkeypatch):
    monkeypatch.setattr(probe, "_weigh", lambda *places: probe.Mass.UNKNOWN)
    sampler, _, report = run(with_mode(-40), max_draws=200)
    assert "moved" not in report.methods()
    assert (sampler.get_last_sample().coords[[3, 17], 0] > 20).all()


def test_steps_on_a_lattice_are_not_taken_for_our_moves():
    def propose(coords, random):
        moves = random.choice([-1, 0, 1], coords.shape, p=[0.1, 0.8, 0.1])
        return coords + moves, np.zeros(len(coords))

    moves = emcee.moves.MHMove(propose)
    sampler = emcee.EnsembleSampler(
        8, 1, lambda x: -0.1 * x[:, 0] ** 2, moves=moves, vectorize=True
    )
    sampler.run_mcmc(np.arange(8.0)[:, None] - 4, 2000)
    options = {"discard": 100, "move_strays": False, "max_draws": 2000, "progressbar": False}
    _, report = mt.sample_emcee(sampler, None, NEVER, **options)
    assert (report.burn_in, "moved" in report.methods()) == (100, False)


def test_a_probe_that_could_not_tell_is_not_repeated_until_the_run_is_four_times_as_long(
    monkeypatch,
):
    seeds = []  # Each is the length of the run, plus the walker's number.

    def undecided(log_prob, start, home, pull, seed):
        seeds.append(seed)
        yield
        return probe.Mass.UNKNOWN, home

    monkeypatch.setattr(strays, "probe", undecided)
    run(with_mode(-40), rule=NEVER, give_up=False, max_draws=800)
    first, second = np.array(seeds) - 3
    assert 4 * first <= second <= 5 * first
