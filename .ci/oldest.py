"""Print the core requirements, and those of the light extras, pinned to their lower bounds."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = [
    each
    for name in ("emcee", "dask", "zarr", "plot")
    for each in project["optional-dependencies"][name]
]
for requirement in project["dependencies"] + extras:
    print(re.sub(r">=([\d.]+)(,<[\d.]+)?", r"==\1", requirement, count=1))
