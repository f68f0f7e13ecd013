import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcmc_tailse as mt
from mcmc_tailse._cli.main import main
from tests.helpers import replay, result, unit_ar1

RULE = mt.FixedWidth(rel_half_width=0.1)
RNG = np.random.default_rng(1)
LOG_TAU, THETA = unit_ar1(2, (4, 2000), 0.3), unit_ar1(3, (4, 2000, 40), 0.3)
DRAWS = {"theta": THETA, "tau": np.exp(LOG_TAU / 2)}
LP = -8 * LOG_TAU + RNG.normal(size=LOG_TAU.shape)  # It rises into the neck, as in a funnel.
CHANCE = RNG.random(LOG_TAU.shape)
AT_NECK, NOWHERE = (LOG_TAU < -1.5) & (CHANCE < 0.1), CHANCE < 0


def stalled_at_neck(rejection):
    """Hold each draw in the neck for a geometric time, and leave out enough to keep its mass."""
    rng, rows = np.random.default_rng(4), []
    for chain in LOG_TAU:
        held = rng.geometric(1 - rejection, chain.size) * (rng.random(chain.size) > rejection)
        rows.append(np.repeat(np.arange(chain.size), np.where(chain < -1.6, held, 1))[:1700])
    index = np.arange(4)[:, None], np.array(rows)
    return {name: x[index] for name, x in DRAWS.items()}, LP[index]


@pytest.mark.parametrize(("sign", "side"), [(1, "small"), (-1, "large")])
def test_gathered_divergences_lead_and_name_the_variable_and_the_side(sign, side):
    draws = DRAWS | {"tau": DRAWS["tau"] ** sign}
    report = mt.FixedWidth(rel_half_width=0.01).check(result(draws, diverging=AT_NECK, lp=LP))
    assert str(report).startswith(f"Precision not reached: divergences gather where tau is {side}.")
    assert (report.hopeless, report.projected_draws) == (True, None)
    assert report.divergences == AT_NECK.sum()
    assert "non-centred" in report.notes[0]
    assert not any("for longer" in note for note in report.notes)
    assert list(report.history["guard"]) == ["divergences"]


def test_a_discrete_variable_is_named_before_what_is_derived_from_it_and_has_its_own_remedy():
    included = (THETA[..., 0] > 1.5).astype(int)
    draws = {
        "effect": included * np.exp(THETA[..., 1]),
        "included": included,
        "slab": THETA[..., 1],
    }
    report = RULE.check(result(draws, diverging=(included == 1) & (CHANCE < 0.2), lp=LP))
    assert "divergences gather where included is large" in report.reason
    assert "sum included out of the model" in report.notes[0]
    assert "non-centred" not in report.notes[0]


def test_the_scale_need_not_be_a_target_nor_the_draws_in_memory():
    data, rule = result(DRAWS, diverging=AT_NECK), mt.FixedWidth(min_ess=9, var_names="theta")
    for form in (data, data.chunk({"theta_0": 7}), mt.read_draws(data)):
        assert "where tau is small" in rule.check(form).reason


@given(st.floats(0.2, 3), st.floats(-1e3, 1e3), st.permutations(range(4)))
def test_the_finding_needs_no_scale_origin_or_order_of_chains(power, shift, order):
    draws = {"theta": THETA[order], "tau": DRAWS["tau"][order] ** power + shift}
    report = RULE.check(result(draws, diverging=AT_NECK[order], lp=LP[order] + shift))
    assert "divergences gather where tau is small" in report.reason


@pytest.mark.parametrize("rule", [mt.FixedWidth(min_ess=100), mt.FixedVolume(epsilon=0.1)])
def test_the_switch_allows_them_with_a_note(rule):
    data = result(DRAWS, diverging=AT_NECK, lp=LP)
    assert not rule.check(data).met
    report = type(rule)(**vars(rule) | {"refuse_divergent": False}).check(data)
    assert report.met
    assert "where tau is small, so the estimates may be biased" in " ".join(report.notes)
    assert mt.FixedWidth.paper(1).check(data).met


@pytest.mark.parametrize("share", [0.0005, 0.002, 0.008])
def test_scattered_divergences_pass_with_a_note(share):
    for seed in range(20):
        diverging = np.random.default_rng(seed).random(LP.shape) < share
        report = RULE.check(result(DRAWS, diverging=diverging, lp=LP))
        assert report.met
        assert ("unlikely to bias" in " ".join(report.notes)) == diverging.any()


@pytest.mark.parametrize("share", [0.19, 0.97])
def test_frequent_divergences_lead_wherever_they_are(share):
    slow = {"x": unit_ar1(5, LP.shape, 0.999)}
    diverging = share > CHANCE
    report = RULE.check(result(slow, diverging=diverging))
    assert str(report).startswith(f"Precision not reached: divergences in {diverging.mean():.0%}")
    assert (report.hopeless, report.projected_draws) == (True, None)
    assert not any("for longer" in note for note in report.notes)


def test_one_point_that_diverges_again_and_again_is_one_piece_of_evidence():
    x, diverging = THETA.copy(), NOWHERE.copy()
    x[0, 500:530], diverging[0, 500:530] = x[0, 500], True
    assert mt.FixedWidth(rel_half_width=0.2).check(result({"x": x}, diverging=diverging)).met


def test_stalls_show_a_funnel_that_has_hardly_diverged():
    draws, lp = stalled_at_neck(0.85)
    diverging, rule = np.zeros(lp.shape, dtype=bool), {"rel_half_width": 0.3, "max_r_hat": None}
    assert mt.FixedWidth(**rule).check(draws).met  # The values alone show nothing.
    data = result(draws, diverging=diverging, lp=lp)
    report = mt.FixedWidth(**rule, refuse_divergent=False).check(data)
    assert report.reason.endswith("the sampler stalls where tau is small")
    assert mt.FixedWidth(**rule, refuse_frozen=False).check(data).met
    diverging[0, 9] = True
    data = result(draws, diverging=diverging, lp=lp)
    assert "diverges, and stalls where tau is small" in mt.FixedWidth(**rule).check(data).reason
    assert mt.FixedWidth(**rule, refuse_divergent=False).check(data).met


def test_stalls_in_a_low_tail_or_of_another_sampler_are_no_funnel():
    (draws, lp), rule = stalled_at_neck(0.85), mt.FixedWidth(rel_half_width=0.3, max_r_hat=None)
    assert rule.check(result(draws, diverging=np.zeros(lp.shape, dtype=bool), lp=-lp)).met
    assert rule.check(result(draws, lp=lp)).met


def test_a_monitor_hears_of_divergences_among_its_variables():
    rule = mt.FixedWidth(rel_half_width=0.02, var_names=["~diverging", "~lp"])
    report = replay(rule, DRAWS | {"diverging": AT_NECK, "lp": LP}, give_up=True)
    assert report.hopeless
    assert "where tau is small" in report.reason
    assert report.divergences == AT_NECK[:, : report.draws].sum()


def test_stans_files_are_refused_in_stans_words(tmp_path, capsys):
    for chain in range(4):
        table = {"lp__": LP[chain], "divergent__": 1 * AT_NECK[chain], "tau": DRAWS["tau"][chain]}
        pd.DataFrame(table).to_csv(tmp_path / f"{chain}.csv", index=False)
    words = ["check", str(tmp_path / "*.csv"), "--min-ess", "100", "--format", "json"]
    assert main([*words, "--save", str(tmp_path / "run.nc")]) == 1
    note = json.loads(capsys.readouterr().out)["notes"][0]
    assert ("adapt_delta" in note, "target_accept" in note) == (True, False)
    assert "--no-refuse-divergent" in note
    assert main([*words, "--no-refuse-divergent"]) == 0
    capsys.readouterr()
    assert main(["check", str(tmp_path / "run.nc"), *words[2:]]) == 1
    assert json.loads(capsys.readouterr().out)["notes"][0] == note


def test_a_potential_energy_that_is_stored_as_lp_is_turned_over():
    draws, lp = stalled_at_neck(0.85)
    energy = -lp + np.random.default_rng(6).gamma(20, size=lp.shape)
    stats = {"diverging": np.zeros(lp.shape, dtype=bool), "energy": energy}
    for stored in (lp, -lp):
        report = RULE.check(result(draws, {"inference_library": "numpyro"}, lp=stored, **stats))
        assert "stalls where tau is small" in report.reason
        assert "target_accept_prob" in report.notes[0]


def test_a_simulated_outcome_or_a_gap_in_the_log_density_hides_no_stalls():
    draws, lp = stalled_at_neck(0.85)
    draws["y_rep"], lp[2, 7] = np.random.default_rng(5).normal(size=(*lp.shape, 60)), np.nan
    report = RULE.check(result(draws, diverging=np.zeros(lp.shape, dtype=bool), lp=lp))
    assert "the sampler stalls where tau is small" in report.reason


def test_a_neck_shows_in_the_log_density_when_its_scale_was_left_out():
    data = result(DRAWS, diverging=AT_NECK, lp=LP)
    report = RULE.check(mt.read_draws(data, var_names="theta"))
    assert "divergences gather where the log density is large" in report.reason
    assert "Judge every variable" in report.notes[0]
