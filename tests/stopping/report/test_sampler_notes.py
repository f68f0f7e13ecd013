import numpy as np
import pytest
import xarray as xr

import mcmc_tailse as mt
from tests.helpers import result, unit_ar1

RULE = mt.FixedWidth(rel_half_width=0.1)
X = unit_ar1(1, (4, 2000), 0.5)
NEVER = X > 99


@pytest.mark.parametrize(
    ("name", "library", "setting"),
    [
        ("reached_max_treedepth", "pymc", "max_treedepth"),
        ("maxdepth_reached", "nutpie", "maxdepth"),
        ("reached_max_tree_depth", "numpyro", "max_tree_depth"),
    ],
)
def test_deep_trees_are_noted_under_each_librarys_name(name, library, setting):
    deep = np.arange(X.size).reshape(X.shape) % 100 < 63
    report = RULE.check(result({"x": X}, {"inference_library": library}, **{name: deep}))
    assert report.met
    assert report.notes[0].startswith("63% of the draws reached the maximum tree depth")
    assert f"Raise {setting}" in report.notes[0]


def test_reading_first_keeps_the_samplers_words():
    data = result({"x": X}, {"inference_library": "numpyro"}, diverging=X > 1)
    assert "target_accept_prob" in RULE.check(mt.read_draws(data)).notes[0]


def test_prior_and_predictive_draws_are_not_taken_for_a_variational_fit():
    group = result({"x": X}, {"inference_library": "pymc"}).posterior.to_dataset()
    tree = xr.DataTree.from_dict({"prior": group})
    for report in (RULE.check(tree.prior), RULE.check(tree, group="prior")):
        assert (report.met, report.notes) == (True, ())
    assert "If they come from a variational fit" in RULE.check(group).notes[0]


def test_a_low_bfmi_is_noted():
    # The E-BFMI of an AR(1) energy is 2 (1 - phi).
    energy = unit_ar1(2, X.shape, 0.5)
    assert RULE.check(result({"x": X}, diverging=NEVER, energy=energy)).notes == ()
    energy[2] = unit_ar1(3, (1, 2000), 0.965)
    direct = np.mean(np.diff(energy[2]) ** 2) / np.var(energy[2])
    assert direct == pytest.approx(0.07, abs=0.04)
    report = RULE.check(result({"x": X}, diverging=NEVER, energy=energy))
    assert report.met
    assert f"E-BFMI of a chain is {direct:.2f}" in report.notes[0]
    compound = result({"x": X, "k": 1 * (X > 0)}, diverging=NEVER, energy=energy)
    assert RULE.check(compound).notes == ()


def test_only_a_sampler_that_tunes_is_told_to_tune():
    slow = {"x": unit_ar1(4, (2, 600), 0.99)}
    assert "tune for longer" in RULE.check(result(slow, diverging=NEVER[:2, :600])).notes[0]
    assert "tune" not in RULE.check(slow).notes[0]
    walkers = RULE.check({"x": unit_ar1(5, (16, 200), 0.99)}, ensemble=True)
    assert "other moves" in walkers.notes[0]
    assert "tune" not in walkers.notes[0]


def test_particles_are_no_markov_chain():
    stages = np.ones((4, 3))
    data = result({"x": X}, beta=stages, log_marginal_likelihood=stages)
    with pytest.warns(mt.DrawsWarning, match="sequential Monte Carlo"):
        report = RULE.check(data)
    assert (report.met, report.hopeless) == (False, True)


def test_a_pymc_result_without_its_statistics_says_what_cannot_be_told():
    attrs = {"inference_library": "pymc", "tuning_steps": 1000}
    whole = result({"x": X}, attrs, diverging=NEVER)
    assert RULE.check(whole).notes == ()
    assert RULE.check(result({"x": X}, attrs)).notes == ()  # Gibbs steps record nothing.
    assert RULE.check(whole.posterior).divergences == 0  # A node knows the rest of its tree.
    alone = whole.posterior.to_dataset()
    for part in (alone, whole.drop_nodes("sample_stats"), mt.read_draws(alone)):
        report = RULE.check(part)
        assert report.met
        assert "divergences could not be checked" in report.notes[0]


def test_counts_that_are_imputed_beside_a_predictor_get_a_note():
    rng, rule = np.random.default_rng(1), mt.FixedWidth(rel_half_width=0.2)
    counts = {"y_unobserved": rng.poisson(2, (4, 500))}
    assert rule.check(counts).notes == ()
    (note,) = rule.check(counts | {"x_unobserved": rng.normal(size=(4, 500))}).notes
    assert "imputed both y_unobserved and a continuous variable" in note
