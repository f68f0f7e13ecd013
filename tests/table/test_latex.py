import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcmc_tailse as mt
from mcmc_tailse._table.latex import escape
from tests.helpers import normal_mean_fit, result
from tests.table.helpers import NAMES, awkward_table

X = np.random.default_rng(1).normal(size=(4, 500, 70))


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("sigma_y", r"sigma\_y"),
        ("50% & #1", r"50\% \& \#1"),
        (r"\x{$}", r"\textbackslash{}x\{\$\}"),
        ("[a--b]", "{[}a-{}-b]"),
        ("\N{GREEK SMALL LETTER SIGMA}²Ω", r"$\sigma$\textsuperscript{2}$\Omega$"),
        ("\N{MICRO SIGN}₀", r"$\mu$\textsubscript{0}"),
        ("Zoe\N{COMBINING DIAERESIS} Łódź", r"Zo\"{e} {\L}\'{o}d\'{z}"),
        ("中", "{[}U+4E2D]"),
    ],
)
def test_names_print_as_themselves(name, latex):
    assert escape(name) == latex


@given(st.text())
def test_any_name_becomes_ascii_with_balanced_braces(name):
    latex = escape(name).replace(r"\{", "").replace(r"\}", "")
    assert latex.isascii()
    assert latex.count("{") == latex.count("}")


def test_a_long_table_is_split_and_has_one_caption():
    latex = mt.results_table(X).to_latex("Effects", "tab:x")
    assert (latex.count(r"\begin{table}"), latex.count(r"\label{tab:x}")) == (3, 1)
    assert all(f"\nx{{[}}{i}] & " in latex for i in range(70))


def test_a_bare_percent_sign_in_the_users_latex_is_meant_as_one():
    table = mt.results_table(X[..., 0], labels={"x": r"$\eta$ (%)"})
    latex = table.to_latex(r"95% intervals, 5\% of R&D")
    assert r"\caption{95\% intervals, 5\% of R\&D}" in latex
    assert r"{$\eta$ (\%)}" in latex


def test_a_label_needs_a_caption():
    with pytest.raises(ValueError, match="needs a caption"):
        mt.results_table(X[..., 0]).to_latex(label="tab:x")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_it_compiles_with_no_package(tmp_path):
    every_character = "".join(
        map(chr, [*range(32, 127), *range(0xA0, 0x180), *range(0x370, 0x400)])
    )
    tables = [
        awkward_table(direction=True, show_mcse=True),
        awkward_table(distances=True, labels={"tiny": r"$|F_\nu|$"}),
        mt.results_table({every_character + "≤≥∞“”\n\x1b": X[..., 0]}),
        mt.results_table(X),
        mt.results_table(
            {name: normal_mean_fit(1, X[0, 0])[0] for name in NAMES},
            elpd=True,
            show_mcse=True,
            direction=True,
        ),
        mt.results_table([result({"x": X, "never": X[..., 0] > 9})] * 2, diagnostics=True),
    ]
    body = "\n".join(table.to_latex("A caption", f"tab:{i}") for i, table in enumerate(tables))
    source = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "paper.tex").write_text(source, "ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Float too large" not in done.stdout
