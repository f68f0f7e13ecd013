"""What stands still because it is stuck, and what only because its event is rare."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mcmc_tailse as mt
from mcmc_tailse._diagnostics.mixing import frozen_chains
from tests.helpers import metropolis, unit_ar1

RULE, LOOSE = mt.FixedWidth.publication(), mt.FixedWidth(half_width=1e6)
OTHER = unit_ar1(1, (4, 4000), 0.2)


def events(seed, probability, shape, phi=0.0):
    return (unit_ar1(seed, shape, phi) > stats.norm.isf(probability)).astype(int)


@pytest.mark.parametrize("length", [3999, 4000])
@pytest.mark.parametrize("draw", [0, 700, 1999, 3700])
def test_one_event_passes_wherever_it_falls(draw, length):
    event = np.zeros((4, length), dtype=bool)
    event[1, draw] = True
    assert RULE.check({"x": OTHER[:, :length], "event": event}).met


@pytest.mark.parametrize("chains", [1, 4])
@pytest.mark.parametrize("phi", [0, 0.8])
def test_no_number_of_rare_events_makes_a_frozen_chain(chains, phi):
    probabilities = np.geomspace(1e-7, 0.1, 1000)
    x = events(2, probabilities, (chains, 2000, 1000), phi).transpose(2, 0, 1)
    x = x[(x[:, :, 0] == 0).any(axis=1)]  # A lone chain that leaves its start for good is suspect.
    assert 100 < x.any(axis=(1, 2)).sum() < 900
    assert not frozen_chains(x.astype(float)).any()


def test_labels_and_small_counts_that_seldom_change_pass():
    rng, rates = np.random.default_rng(3), np.geomspace(1e-5, 0.01, 50)
    counts = rng.poisson(rates, (4, 2000, 50))
    labels = 1 + rng.poisson(rates, counts.shape) - rng.poisson(rates, counts.shape)
    assert RULE.check({"counts": counts, "labels": labels}).met


@pytest.mark.parametrize("probability", [0.01, 0.5, 0.97])
@pytest.mark.parametrize("start", [0, 1500])
def test_a_chain_that_is_stuck_while_the_others_flip_blocks(probability, start):
    x = events(4, probability, (4, 4000))
    x[2, start:] = 1
    assert "a frozen chain in x (chain 2)" in LOOSE.check({"x": x}).reason


def test_a_lone_chain_that_flips_and_then_sticks_blocks():
    x = events(5, 0.3, (1, 4000))
    x[:, 1900:] = 0
    assert "a frozen chain in x" in LOOSE.check({"x": x}).reason


def test_chains_that_all_fall_into_one_state_block():
    x = np.where(np.arange(4000) < 20, OTHER, 0)
    assert "a frozen chain in x (every chain)" in LOOSE.check({"x": x}).reason


@given(st.floats(0.01, 100), st.sampled_from([-1, 1]), st.floats(-100, 100), st.integers(0, 99))
def test_what_is_frozen_needs_no_unit_origin_or_order_of_chains(scale, sign, shift, seed):
    x = events(seed, np.geomspace(1e-3, 0.4, 8), (5, 400, 8)).transpose(2, 0, 1).astype(float)
    x[::2, 3, 100:] = 2
    order = np.random.default_rng(seed).permutation(5)
    frozen = frozen_chains(x)
    assert frozen[::2, 3].all()
    np.testing.assert_array_equal(
        frozen_chains(sign * scale * x[:, order] + shift), frozen[:, order]
    )


def many_short_chains(sampler):
    starts = np.random.default_rng(6).normal(size=1024)
    return metropolis(7, starts, 10) if sampler == "Metropolis" else unit_ar1(7, (1024, 10), 0.5)


@pytest.mark.parametrize("sampler", ["Metropolis", "AR(1)"])
def test_none_of_many_short_chains_is_blamed(sampler):
    report = RULE.check({"x": many_short_chains(sampler)}, chain_axis=0)
    assert not report.met
    assert "frozen" not in report.reason
    assert "too short for R-hat" in str(report)
    assert "most of all" not in " ".join(report.notes)


def test_an_odd_one_among_many_chains_is_still_named():
    x = unit_ar1(8, (32, 80), 0.3)
    x[11] += 6
    assert "chain 11 most of all" in " ".join(RULE.check({"x": x}, chain_axis=0).notes)
