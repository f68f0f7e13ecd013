import numpy as np
import pytest

import mcmc_tailse as mt
from tests.helpers import SIGMAS, assert_mean, normal_mean_fit
from tests.table.helpers import cells

Y = np.random.default_rng(1).normal(0.8, 1, 30)
(FREE, OF_FREE), (SHRUNK, OF_SHRUNK) = normal_mean_fit(1, Y), normal_mean_fit(2, Y, 0.15)
FITS = {"Shrunk": SHRUNK, "Free": FREE}
GAPS = OF_SHRUNK - OF_FREE
EXACT = np.array([OF_SHRUNK.sum(), GAPS.sum(), np.sqrt(len(Y) * GAPS.var())])


def rows(fits, fit="Shrunk", **options):
    frame = mt.results_table(fits, elpd=True, **options).to_frame(rounded=False)
    return frame[fit].loc[["elpd", "elpd_diff", "se_diff"], ["mean", "mcse_mean"]].to_numpy(float).T


def test_the_rows_agree_with_exact_leave_one_out_in_the_digits_that_they_show():
    values, errors = rows(FITS)
    assert np.all(abs(values - EXACT) < SIGMAS * errors)
    each = [mt.mcse_loo(fit) for fit in FITS.values()]
    assert errors[:2] == pytest.approx([each[0], np.hypot(*each)])
    table = mt.results_table(FITS, elpd=True)
    places = (-np.floor(np.log10(2 * errors))).astype(int)
    elpd, difference, error = (f"{x:.{n}f}" for x, n in zip(values, places, strict=True))
    assert cells(table, "elpd")[0] == elpd
    assert cells(table, "  Difference")[2:] == [difference, "0"]
    assert cells(table, "  SE")[2:] == [error]
    assert not table.cautions


@pytest.mark.slow
def test_each_rows_error_is_its_scatter_over_runs():
    def run(seed):
        fits = {
            "Shrunk": normal_mean_fit([seed, 1], Y, 0.15, phi=0.5),
            "Free": normal_mean_fit([seed, 2], Y, phi=0.5),
        }
        values, errors = rows({name: fit for name, (fit, _) in fits.items()})
        return ((values - EXACT) / errors) ** 2

    assert_mean([run(seed) for seed in range(80)], 1)


def test_a_fit_that_only_chance_put_behind_is_marked():
    table = mt.results_table([FREE, normal_mean_fit(3, Y)[0]], elpd=True)
    assert "could also be the best" in str(table)
    assert "could also be the best" not in str(mt.results_table(FITS, elpd=True))


def test_the_burn_in_is_cut_from_the_log_likelihood_too():
    cut = {name: fit.isel(draw=slice(100, None)) for name, fit in FITS.items()}
    assert rows(FITS, burn_in=100) == pytest.approx(rows(cut))


def test_one_fit_has_its_elpd_alone_and_max_digits_leaves_its_units():
    table = mt.results_table(FREE, elpd=True, max_digits=1)
    assert cells(table, "elpd") == [f"{OF_FREE.sum():.0f}"]
    assert list(table.to_frame().index) == ["mu", "elpd"]


@pytest.mark.parametrize(
    ("y", "message"), [(Y[:20], "of 30 and 20 observations"), (Y[::-1], "observed_data differ")]
)
def test_fits_to_other_data_are_not_compared(y, message, tmp_path):
    other, _ = normal_mean_fit(3, y)
    other.to_netcdf(tmp_path / "other.nc")
    for each in (other, tmp_path / "other.nc"):
        with pytest.raises(ValueError, match=message):
            mt.results_table({"first": FREE, "other": each}, elpd=True)


def test_an_elpd_that_cannot_be_trusted_is_a_caution():
    wild = FREE.copy(deep=True)
    wild["log_likelihood"]["y"][..., 4] = -np.random.default_rng(1).exponential(1.2, (4, 500))
    with pytest.warns(mt.DrawsWarning, match=r"^Wild: .* y\[4\]"):
        table = mt.results_table({"Wild": wild, "Free": FREE}, elpd=True)
    assert table.cautions[0].startswith("Caution, for Wild. The elpd cannot be trusted")
    assert "Pareto" in table.to_frame().loc["elpd", ("Wild", "note")]
