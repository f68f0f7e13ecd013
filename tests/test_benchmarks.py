"""The benchmarks' runner. The studies themselves take too long to be run here."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FILES = sorted((ROOT / "benchmarks").rglob("*.py"))


def python(*arguments, cwd=ROOT):
    return subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)


def test_the_runner_lists_every_script_once():
    done = python("-m", "benchmarks")
    assert done.returncode == 0, done.stderr
    rows = [line.split(maxsplit=1) for line in done.stdout.splitlines() if line.startswith("  ")]
    scripts = {path for path in FILES if "ArgumentParser" in path.read_text(encoding="utf-8")}
    assert sorted(name for name, _ in rows) == sorted(path.stem for path in scripts)
    assert {"calibration", "funnels", "pages", "speed"} <= dict(rows).keys()
    assert dict(rows)["speed"].startswith("Time the diagnostics")


def test_the_list_needs_no_library():
    done = python("-S", "-m", "benchmarks")  # without site-packages
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", ["funnel", "posteriors"], ids=["misspelt", "not a script"])
def test_the_runner_refuses_an_unknown_name(name):
    done = python("-m", "benchmarks", name)
    assert done.returncode == 2
    assert f"No study or tool is called {name!r}" in done.stderr
    assert not done.stdout


def test_the_runner_passes_its_arguments_on(tmp_path):
    page = tmp_path / "page.md"
    text = "```python\nprint(1 + 1)\n```\n\n```text\n{}\n```\n"
    page.write_text(text.format("stale"))
    done = python("-m", "benchmarks", "pages", page)
    assert done.returncode == 0, done.stderr
    assert page.read_text() == text.format(2)


@pytest.mark.slow
def test_every_module_imports():
    """In another process, since some import JAX, after which this one should not fork."""
    modules = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in FILES]
    done = python("-c", "\n".join(f"import {name.removesuffix('.__init__')}" for name in modules))
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_speed_also_runs_by_its_path(tmp_path):
    done = python(ROOT / "benchmarks" / "speed.py", "--help", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
