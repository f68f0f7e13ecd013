"""Several fits, side by side."""

import re

import numpy as np
import pandas as pd
import pytest

import mcmc_tailse as mt
from tests.helpers import result
from tests.table.helpers import cells

X = np.random.default_rng(1).normal(size=(4, 500, 40))
SMALL = result({"mu": X[..., 0], "b": X[..., 1:3]})
LARGE = result({"tau": 9 + X[..., 3], "mu": X[..., 4], "b": X[..., 5:8]})
FITS = {"Small": SMALL, "Large": LARGE}


def test_each_fit_has_the_numbers_of_its_own_table_and_blanks_for_the_rest():
    table = mt.results_table(FITS)
    frame = table.to_frame()
    assert list(frame.index) == ["mu", "b[0]", "b[1]", "b[2]", "tau"]
    for name, fit in FITS.items():
        alone = mt.results_table(fit).to_frame()
        pd.testing.assert_frame_equal(
            frame[name].loc[alone.index], alone, check_names=False, check_dtype=False
        )
    assert frame.loc["tau", "Small"].isna().all()

    mean, sd, lower, upper = cells(mt.results_table(LARGE), "tau")
    assert f"tau &  & ${mean}$ (${sd}$) \\\\\n &  & [${lower}$, ${upper}$]" in table.to_latex()
    assert cells(table, "tau") == [mean, f"({sd})"]
    assert re.search(rf"\| tau +\| +\| +{mean} \({sd}\) \|", table.to_markdown())
    assert f">[{lower}, {upper}]</td>" in table.to_html()


def test_a_list_is_numbered_and_the_rows_follow_var_names():
    frame = mt.results_table([SMALL, LARGE], ["tau", "b[1]", "mu"]).to_frame()
    assert list(frame.index) == ["tau", "b[1]", "mu"]
    assert list(frame.columns.unique("fit")) == ["Model 1", "Model 2"]


def test_elements_that_share_a_label_keep_their_rows():
    twins = SMALL.copy()
    twins["posterior"] = twins["posterior"].to_dataset().assign_coords(b_0=["u", "u"])
    means = mt.results_table([twins, twins], "b").to_frame(False)["Model 1", "mean"]
    assert means.tolist() == pytest.approx(X[..., 1:3].mean(axis=(0, 1)))


def test_a_caution_names_its_fit_even_if_that_has_none_of_the_rows():
    stuck = result({"mu": X[..., 0] + np.c_[[0, 0, 0, 9]]})
    with pytest.warns(mt.DrawsWarning, match="^Stuck: Caution"):
        table = mt.results_table({"Large": LARGE, "Stuck": stuck}, "tau")
    (caution,) = table.cautions
    assert caution.startswith("Caution, for Stuck. These numbers cannot be trusted")


def test_errors_signs_and_diagnostics_get_lines_of_their_own():
    options = {"show_mcse": True, "direction": True, "diagnostics": True}
    table, alone = (
        mt.results_table(FITS, "tau", **options),
        mt.results_table(LARGE, "tau", **options),
    )
    numbers = [re.sub(r"[][(),]", "", each) for each in cells(alone, "tau")]
    lines = [re.findall(r"\d[\d.]*", line) for line in str(table).splitlines()[1:7]]
    assert lines[:4] == [numbers[0:4:2], numbers[4:8:2], numbers[1:4:2], numbers[5:8:2]]
    assert lines[4:] == [numbers[-3:-2], numbers[-2:]]


def test_a_fits_name_stays_text():
    table = mt.results_table({"<b>a_1 & {c}|": SMALL})
    assert r"\textless{}b\textgreater{}a\_1 \& \{c\}\textbar{}" in table.to_latex()
    assert "&lt;b&gt;a_1 &amp; {c}|" in table.to_html()
    assert r"&lt;b&gt;a\_1 &amp; \{c\}\|" in table.to_markdown()


def test_latex_shares_many_fits_out_and_never_parts_a_parameters_lines():
    floats = (
        mt.results_table([result({"x": X[..., :12]})] * 7, diagnostics=True)
        .to_latex()
        .split(r"\clearpage")
    )
    assert [each.count("Model ") for each in floats] == [4, 4, 3, 3]
    assert [(each.count("\nx{"), each.count("ESS, R-hat &")) for each in floats[:2]] == [
        (10, 10),
        (2, 2),
    ]
