"""Run the code that the README, the docs, the examples and the notebooks show."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import mcmc_tailse as mt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# A Python block, and the text block straight after it that shows what it prints.
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
SAMPLES = re.compile(r"mt\.sample\(\s*random_seed|sample_until\(")


def name(path):
    return path.name


@pytest.mark.filterwarnings("ignore:.*choice of rows has not settled")  # The tobit page shows it.
@pytest.mark.parametrize("page", [p for p in PAGES if "```python" in p.read_text()], ids=name)
def test_code_runs_and_prints_what_the_page_shows(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for code, shown in BLOCK.findall(page.read_text()):
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        if shown and SAMPLES.search(page.read_text()) and re.search(r"\d\.\d", shown):
            # These draw differently on another processor or version, so only the form is compared.
            assert first_words(printed) == first_words(shown)
        elif shown:
            assert printed.split() == shown.split()
    if page.name == "paper.md":
        assert_the_paper_holds(SimpleNamespace(**namespace))


def first_words(text):
    return re.sub(r"\d+\.\d+", "0.0", text).split()[:2]


def assert_the_paper_holds(page):
    """What its text claims, which the form of its output would not show."""
    assert not page.table.cautions
    frame = page.table.to_frame()
    assert list(frame.index) == [*page.rows, "elpd", "elpd_diff", "se_diff"]
    assert frame.loc["omega", "Common effect"].isna().all()
    assert 0 < frame.loc["harms", ("Common effect", "bound")] < 0.02
    assert Path("results.tex").read_text().count(r"\begin{table}") == 1

    old, new = page.fits["Common effect"].posterior, page.revised.posterior
    assert page.report.met
    assert page.revised.log_likelihood.sizes["draw"] == new.sizes["draw"] > old.sizes["draw"]
    np.testing.assert_array_equal(new["icc"][:, : old.sizes["draw"]], page.icc(old))
    assert mt.FixedWidth.publication().check(page.revised).met
    for words in ("No-U-Turn sampler of nutpie", "Our first goal", "icc to within ±0.001"):
        assert words in page.report.methods()


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text()
    for module in (mt, mt.plots, mt.regression, mt.tobit):
        for public in module.__all__:
            assert getattr(module, public).__doc__
            assert f"`{public}" in page


@pytest.mark.parametrize(
    "public", [each for each in mt.__all__ if ">>>" in getattr(mt, each).__doc__]
)
def test_docstring_examples(public):
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(getattr(mt, public), globs={"mt": mt, "np": np}):
        assert not runner.run(test).failed


def run_script(path, *arguments):
    done = subprocess.run([sys.executable, path, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=name)
def test_examples_reach_their_precision(script):
    assert "Precision reached." in run_script(script)


@pytest.mark.parametrize(
    "script",
    [p for p in sorted(ROOT.glob("examples/paper/*.py")) if "__main__" in p.read_text()],
    ids=name,
)
def test_reproductions_print_figures_with_errors(script):
    assert re.search(r"\d ± \d", run_script(script, "--replications", "4", "--seed", "3"))


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=name)
def test_notebooks_have_their_outputs_and_still_run(path, monkeypatch):
    def pictures(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return sum("image/png" in output.get("data", {}) for output in outputs)

    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    notebook = nbformat.read(path, as_version=4)
    stored = pictures(notebook)
    assert pictures(NotebookClient(notebook, timeout=500).execute()) == stored > 0
