"""No way of cutting up a result may lose its divergences in silence."""

import numpy as np
import pytest
import xarray as xr

import mcmc_tailse as mt
from tests.helpers import result
from tests.stopping.guards.test_funnel import AT_NECK, DRAWS, LP, RULE, stalled_at_neck

LABELS = {"chain": np.arange(4), "draw": np.arange(2000)}
GROUPS = {
    name: node.to_dataset().assign_coords(LABELS)
    for name, node in result(DRAWS, diverging=AT_NECK, lp=LP).children.items()
}
POSTERIOR, STATS = GROUPS["posterior"], GROUPS["sample_stats"]
LOST = "the divergences cannot be matched with the draws"


def tree(**groups):
    return xr.DataTree.from_dict(groups)


@pytest.mark.parametrize(
    ("group", "beside"),
    [
        ("first_attempt_posterior", "first_attempt_sample_stats"),
        ("warmup_posterior", "warmup_sample_stats"),
        ("predictions", "sample_stats"),
    ],
)
def test_a_group_is_judged_with_its_own_statistics(group, beside, tmp_path):
    quiet = STATS.assign(diverging=STATS["diverging"] & False)
    data = tree(**{"posterior": POSTERIOR, "sample_stats": quiet, group: POSTERIOR, beside: STATS})
    data.to_netcdf(path := tmp_path / "run.nc", engine="h5netcdf")
    for report in (RULE.check(data, group=group), RULE.check(path, group=group)):
        assert (report.met, report.divergences) == (False, AT_NECK.sum())
    assert RULE.check(data[group]).divergences == AT_NECK.sum()


def test_the_prior_has_none():
    assert RULE.check(tree(prior=POSTERIOR, sample_stats=STATS), group="prior").met


@pytest.mark.parametrize(
    "part", [{"draw": slice(100, None)}, {"draw": slice(None, None, 2)}, {"chain": [0, 1, 3]}]
)
def test_statistics_follow_a_selection_from_the_posterior_alone(part):
    report = RULE.check(tree(posterior=POSTERIOR.isel(part), sample_stats=STATS))
    assert "where tau is small" in report.reason
    assert report.divergences == STATS["diverging"].isel(part).sum()


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
def test_divergences_that_cannot_be_matched_are_a_doubt(tmp_path):
    for stats in (STATS.isel(draw=slice(1900)), STATS.rename(draw="transition")):
        assert LOST in RULE.check(tree(posterior=POSTERIOR, sample_stats=stats)).reason
        calm = stats.assign(diverging=stats["diverging"] & False)
        assert RULE.check(tree(posterior=POSTERIOR, sample_stats=calm)).met

    first = {name: group.isel(chain=[0, 1]) for name, group in GROUPS.items()}
    tree(**first).to_netcdf(tmp_path / "1.nc", engine="h5netcdf")
    tree(posterior=POSTERIOR.isel(chain=[2, 3])).to_netcdf(tmp_path / "2.nc", engine="h5netcdf")
    assert LOST in RULE.check(tmp_path / "*.nc").reason

    monitor = mt.Monitor(RULE)
    monitor.update(tree(posterior=POSTERIOR.isel(draw=slice(20))))
    later = {name: group.isel(draw=slice(20, None)) for name, group in GROUPS.items()}
    assert not monitor.update(tree(**later))
    assert LOST in monitor.report.reason


def test_the_lone_posterior_of_a_run_that_was_refused_for_them_is_doubted():
    outcome = {"tailse_rule": "", "tailse_met": 0, "tailse_divergences": 50, "tailse_ensemble": 0}
    with pytest.warns(mt.DrawsWarning, match="Pass the whole result"):
        assert not RULE.check(POSTERIOR.assign_attrs(outcome, inference_library="pymc")).met
    by_stan = RULE.check(POSTERIOR.assign_attrs(inference_library="cmdstanpy"))
    assert "divergences could not be checked" in by_stan.notes[0]


@pytest.mark.parametrize("name", ["is_divergent", "DIVERGENT__"])
def test_other_names_for_them(name):
    rule = mt.FixedWidth(rel_half_width=0.1, var_names="tau")
    assert "where tau is small" in rule.check(DRAWS | {name: AT_NECK}).reason


@pytest.mark.parametrize(
    ("converter", "sign"),
    [
        ({"arviz_version": "0.22.0"}, -1),
        ({"arviz_version": "0.23.4"}, 1),
        ({"creation_library_version": "1.2.0"}, -1),
        ({"creation_library_version": "1.3.1"}, 1),
    ],
)
def test_the_sign_of_numpyros_lp_follows_the_converter_where_no_energy_shows_it(converter, sign):
    (draws, lp), attrs = stalled_at_neck(0.85), converter | {"inference_library": "numpyro"}
    data = result(draws, attrs, lp=sign * lp, diverging=np.zeros(lp.shape, dtype=bool))
    assert "stalls where tau is small" in RULE.check(data).reason
