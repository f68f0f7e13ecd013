import bz2

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mcmc_tailse as mt
from tests.helpers import metropolis, unit_ar1

RULE = mt.FixedWidth(rel_half_width=0.1)
A, B = unit_ar1(1, (2, 2000), 0.3)
RNG = np.random.default_rng(2)
COUNTS, RATES = RNG.geometric(0.3, 2000), RNG.gamma(0.5, size=2000)


@pytest.fixture
def write(tmp_path):
    def write(**columns):
        pd.DataFrame(columns).to_csv(tmp_path / "run.csv", index=False)
        return tmp_path / "run.csv"

    return write


def reason(path):
    with pytest.warns(mt.DrawsWarning):
        return RULE.check(path).reason


@pytest.mark.parametrize(
    "rising", [np.arange(2000), COUNTS.cumsum(), (5 + B).cumsum() / 7, np.arange(2000) // 50]
)
def test_a_column_that_only_rises_is_no_parameter(write, rising):
    report = RULE.check(write(elapsed=rising, tick=np.arange(2000) / 8, a=A))
    assert (report.met, list(report.table.index)) == (True, ["a"])


def test_sorted_rows_are_doubted(write):
    assert "may be sorted by a" in reason(write(a=np.sort(A), b=B))


@pytest.mark.parametrize("expand", [np.tile, np.repeat])
def test_a_column_that_marks_runs_makes_chains(write, expand):
    run = expand([3, 4], 1000)
    posterior = mt.read_draws(write(rep=run, a=A + run))
    assert_allclose(posterior["a"], [A[run == 3] + 3, A[run == 4] + 4])


def test_runs_of_unlike_length_are_doubted_until_the_layout_is_stated(write):
    path = write(rep=np.repeat([1, 2], [1500, 500]), a=A)
    assert "may hold several runs" in reason(path)
    assert set(mt.read_draws(path, chains=1)) == {"rep", "a"}


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ({"weights": RATES / RATES.sum()}, "importance weights"),
        ({"p": RATES / RATES.sum()}, "importance weights"),
        ({"log_weight": np.log(RATES / RATES.sum())}, "importance weights"),
        ({"mult": COUNTS}, "repeat counts"),
    ],
)
def test_weights_are_doubted(write, column, cause):
    assert cause in reason(write(a=A, **column))


def test_ordinary_columns_stay_parameters(write):
    sticky = (metropolis(1, [0], 2000)[0] > 0).astype(int)
    columns = {"weight": 70 + A, "w": RATES, "k": COUNTS, "z": sticky, "time": 9 + B}
    assert list(mt.read_draws(write(**columns))) == list(columns)


def test_the_later_rows_of_a_resumed_log_stand(write):
    steps = np.r_[0:1000, 970:1970]
    with pytest.warns(mt.DrawsWarning, match="30 earlier ones are left out"):
        posterior = mt.read_draws(write(state=100 * steps, a=A))
    assert_allclose(posterior["a"][0], np.delete(A, np.s_[970:1000]))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("", ["column 1", "column 2"]),
        ("a b", ["a", "b"]),
        ("made by me\nlog(a) b[1]", ["log(a)", "b[1]"]),
        ("posterior samples", ["column 1", "column 2"]),
        ("seed: 12", ["column 1", "column 2"]),
        ("! FIELDS a b\n#! SET", ["a", "b"]),
    ],
)
def test_a_comment_names_the_columns_only_if_it_looks_like_names(tmp_path, header, names):
    np.savetxt(tmp_path / "run.txt", np.c_[A, B], header=header, comments="#")
    assert list(mt.read_draws(tmp_path / "run.txt")) == names
    assert_allclose(mt.read_draws(tmp_path / "run.txt", names=["x", "y"])["y"][0], B)
    with pytest.raises(ValueError, match="2 columns, but 1 names"):
        mt.read_draws(tmp_path / "run.txt", names=["x"])


def test_many_empty_rows_are_doubted_and_a_few_are_not(write):
    path = write(a=A, b=B)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join([*lines[:900], ",\n" * 3, *lines[900:], ",\n" * 500]))
    assert RULE.check(path).met
    path.write_text("".join([*lines[:900], ",\n" * 500, *lines[900:]]))
    assert "some rows are empty" in reason(path)


def test_columns_of_one_name_are_told_apart(write):
    path = write(a=A, b=B)
    path.write_bytes(bz2.compress(path.read_bytes().replace(b"a,b", b"a,a"), 1))
    with pytest.warns(mt.DrawsWarning, match="share a name"):
        assert_allclose(mt.read_draws(path)["a (2)"][0], B)


def test_a_table_without_a_header_may_have_gaps_near_its_top(tmp_path):
    (tmp_path / "run.csv").write_text("1.5,2.5\nNA,3.5\n0.5,\n4.5,5.5\n")
    posterior = mt.read_draws(tmp_path / "run.csv")
    assert_allclose(posterior["column 2"][0], [2.5, 3.5, np.nan, 5.5])


def test_a_count_that_climbs_now_and_then_is_no_clock(write):
    assert "may be sorted by k" in reason(write(k=np.arange(2000) // 60, a=A))


def test_rows_that_are_written_again_must_agree_with_those_they_replace(write):
    steps = np.r_[0:1000, 20:1020]
    assert "written again disagree" in reason(
        write(state=steps, a=A + 5 * (np.arange(2000) < 1000))
    )
    assert "written again" not in reason(write(state=steps, a=A))


@pytest.mark.parametrize(("shift", "met"), [(0, True), (8, False)])
def test_rows_that_are_cut_off_must_agree_with_those_that_are_kept(tmp_path, shift, met):
    long = unit_ar1(3, (1, 8000), 0.3)[0] + shift * (np.arange(8000) > 3000)
    for name, rows in (("1.csv", A), ("2.csv", long)):
        pd.DataFrame({"a": rows}).to_csv(tmp_path / name, index=False)
    assert ("cut off disagree" not in reason(tmp_path / "*.csv")) == met
