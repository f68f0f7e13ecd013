import ast
import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
DEVELOPMENT = ("test", "dev", "docs", "benchmarks")
REQUIREMENTS = PROJECT["dependencies"] + [
    requirement for extra in EXTRAS.keys() - DEVELOPMENT for requirement in EXTRAS[extra]
]


def imported_packages():
    for path in (ROOT / "mcmc_tailse").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


def test_every_import_is_declared():
    declared = {re.match(r"[\w-]+", each)[0].replace("-", "_") for each in REQUIREMENTS}
    assert set(imported_packages()) - sys.stdlib_module_names - declared == set()
