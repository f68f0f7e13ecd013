import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from mcmc_tailse import _memory as memory
from mcmc_tailse._input.formats.text import TextTable

X = np.random.default_rng(1).normal(size=(60, 2))
ROWS = [f"{a},{b}" for a, b in X]
CLEAN = "\n".join(["größe,b", *ROWS, ""])


def numbered(header, quote=""):
    return "\n".join([header, *(f"{quote}{i + 1}{quote},{row}" for i, row in enumerate(ROWS)), ""])


SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "blanks": CLEAN.replace(",", "   ").encode(),
    "title": f"Draws of run 3, May\n\n{CLEAN}".encode(),
    "blank rows": CLEAN.replace("\n", "\n,\n\n", 9).encode(),
    "write.csv": numbered('"","größe","b"', '"').encode(),
    "write.table": numbered('"größe","b"', '"').replace(",", " ").encode(),
    "pandas": numbered(",größe,b").encode(),
    "savetxt": f"# {CLEAN}".encode(),
    "Windows": CLEAN.replace("\n", "\r\n").encode(),
    "no last line end": CLEAN.rstrip().encode(),
    "savetxt, with an empty comment": f"# größe,b\n# \n{CLEAN.partition('b')[2]}".encode(),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    (tmp_path / "draws").write_bytes(SAVED[form])
    posterior = mt.read_draws(tmp_path / "draws")
    assert list(posterior) == ["größe", "b"]
    assert_array_equal(posterior.to_dataarray()[:, 0].T, X)


@pytest.mark.parametrize(
    "top",
    [
        "größe,b\nm,km/s",
        "größe,b\n[cm],",
        "größe,b\n-,%",
        "# größe,b\n# (m),(kg m^-3)",
        '"größe","b"\n"Msun","none"',
    ],
)
@pytest.mark.parametrize("delimiter", ",\t;")
def test_the_names_stand_above_a_row_of_units(tmp_path, top, delimiter):
    (tmp_path / "draws").write_text("\n".join([top, *ROWS, ""]).replace(",", delimiter), "utf-8")
    with pytest.warns(mt.DrawsWarning, match="line 2 was taken for the units"):
        posterior = mt.read_draws(tmp_path / "draws")
    assert list(posterior) == ["größe", "b"]
    assert_array_equal(posterior.to_dataarray()[:, 0].T, X)


def test_a_second_row_of_unknown_words_is_mentioned(tmp_path):
    (tmp_path / "draws").write_text("\n".join(["length,mass", "furlong,stone", *ROWS, ""]))
    with pytest.warns(mt.DrawsWarning, match="lines 1 and 2 could both be the header"):
        mt.read_draws(tmp_path / "draws")


@pytest.mark.parametrize("title", ["MCMC output", "# Orbit fit", "Orbit fit\n"])
def test_a_title_above_names_that_could_be_units_stays_a_title(tmp_path, title):
    rows = [row.replace(",", " ") for row in ROWS]
    (tmp_path / "draws").write_text("\n".join([title, "m s", *rows, ""]))
    assert list(mt.read_draws(tmp_path / "draws")) == ["m", "s"]


def test_one_column_whose_header_ends_in_a_line_break(tmp_path):
    np.savetxt(tmp_path / "draws", X[:, 0], header="energy\n")
    assert_array_equal(mt.read_draws(tmp_path / "draws")["energy"][0], X[:, 0])


@pytest.mark.parametrize("names", [["Potential", "Kinetic En.", "Pressure"], ["Rg (nm)"]])
def test_gromacs_names_its_series_in_a_legend_or_on_an_axis(tmp_path, names):
    x = np.random.default_rng(1).normal(size=(60, len(names)))
    top = [
        "# gmx energy",
        '@    xaxis  label "Time (ps)"',
        '@    yaxis  label "Rg (nm)"',
        "@TYPE xy",
    ]
    top += [f'@ s{i} legend "{name}"' for i, name in enumerate(names) if len(names) > 1]
    np.savetxt(
        tmp_path / "e.xvg", np.c_[0.2 * np.arange(60), x], header="\n".join(top), comments=""
    )
    posterior = mt.read_draws(tmp_path / "e.xvg")
    assert list(posterior) == names
    assert_array_equal(posterior.to_dataarray()[:, 0].T, x)


@given(st.sampled_from([form for form in SAVED if form != "gzip"]), st.integers(1, 300))
def test_the_pieces_in_which_a_file_arrives_do_not_matter(form, size):
    table = TextTable("draws")
    for start in range(0, len(SAVED[form]), size):
        table.feed(SAVED[form][start : start + size])
    table.finish(may_end_abruptly=True)
    assert_array_equal(table.columns()["b"], X[:, 1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"a;b\n" + b"1,171.5;0.5\n" * 9, "line 2: '1,171.5' in column 'a' is not a number"),
        (b"a,b\n" + b"(37.2),0.5\n" * 9, "line 2: .* in column 'a' is not a number"),
        (b"a,b\n", "no rows"),
        (b"some words\nand more words\nbut no draws\n", "line 1: expected a header"),
        (CLEAN.encode("cp1252"), "unknown encoding"),
        (CLEAN.replace(ROWS[30], "1.5,oops").encode(), "line 32: 'oops' in column 'b'"),
        (CLEAN.replace(ROWS[0], "about 1,2").encode(), "line 2: 'about 1' in column"),
        (CLEAN.replace(ROWS[0], "#DIV/0!,2.5").encode(), "line 2: '#DIV/0!' in column"),
        (CLEAN.replace(ROWS[30], "1.5").encode(), "line 32: it has 1 field"),
        (CLEAN.replace(f"{ROWS[30]}\n{ROWS[31]}", "1.5\n1,2,3").encode(), "line 32: it has 1"),
        ((CLEAN + CLEAN).encode(), "line 62.*a file of its own"),
        (CLEAN.replace(ROWS[30], '"1,234",5').encode(), "line 32.*one decimal mark"),
        (SAVED["gzip"][:-40], "cannot be unpacked"),
        (bytes(range(128)) * 9, "not a text table"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_table_names_its_cause(tmp_path, content, message):
    (tmp_path / "draws").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        mt.read_draws(tmp_path / "draws")


def test_a_file_beyond_memory_is_refused_from_its_first_rows(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.write(b"a,b\n" + b"0.5,1.5\n" * 40_000)
        file.truncate(memory.memory_limit())  # Sparse, so that it takes no room.
    with pytest.raises(MemoryError, match=r"needs about [\d,]+ GB, and the limit is"):
        mt.read_draws(tmp_path / "huge.csv")
