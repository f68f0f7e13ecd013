"""Write the draws that were judged as an ArviZ file."""

import fnmatch
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mcmc_tailse._adapters.arviz_data import from_groups, record_outcome, with_warm_up_apart
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._input.formats import matches
from mcmc_tailse._input.keys import without_counters
from mcmc_tailse._input.values import load_all
from mcmc_tailse._stopping.report import Report
from mcmc_tailse._stopping.rule import Rule

_ARVIZ_NAMES = {
    **{"lp__": "lp", "accept_stat__": "acceptance_rate", "stepsize__": "step_size"},
    **{"treedepth__": "tree_depth", "n_leapfrog__": "n_steps", "energy__": "energy"},
    **{"divergent__": "diverging", "numerical_error": "diverging"},
}


def check_destination(path: Path, patterns: Sequence[str]) -> None:
    """Refuse a path that cannot be written, or that is or may become an input."""
    inputs = [each.resolve() for pattern in patterns for each in matches(pattern)]
    whole = path.resolve()
    named = (os.path.realpath(os.path.expanduser(pattern)) for pattern in patterns)
    if any(each in (whole, *whole.parents) for each in inputs) or any(
        fnmatch.fnmatchcase(str(whole), pattern) for pattern in named
    ):
        raise ValueError(f"--save {path} is among the files to be read. Choose another name.")
    if path.is_file() and not _is_netcdf(path):
        raise ValueError(
            f"--save {path} would replace a file of another kind. Choose another name."
        )
    if path.is_dir() or not os.access(whole.parent, os.W_OK):
        raise ValueError(f"--save {path} cannot be written. Name a file in a writable folder.")


def _is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"\x89HDF", b"")


def save(path: Path, recorded: Draws, report: Report, rule: Rule) -> None:
    """Write every variable. The file appears whole, or not at all."""
    draws = without_counters(load_all(recorded))
    shape = report.chains, report.burn_in + report.draws
    variables, stats = (
        tuple(_storable(v, names) for v in group if v.values.shape[:2] == shape)
        for group, names in ((draws.variables, {}), (draws.stats, _ARVIZ_NAMES))
    )
    groups = {"posterior": replace(draws, variables=variables, stats=()).to_dataset()}
    if stats := tuple(v for v in stats if v.name not in ("chain", "draw")):
        groups["sample_stats"] = Draws(stats, ensemble=draws.ensemble).to_dataset()
    if "divergent__" in (v.name for v in draws.stats):  # So that advice stays in Stan's words.
        groups["posterior"].attrs["inference_library"] = "stan"
    idata = with_warm_up_apart(from_groups(groups), report.burn_in)
    record_outcome(idata, report, rule)
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        idata.to_netcdf(str(unfinished), engine="h5netcdf")
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _storable(variable: Variable, names: dict[str, str]) -> Variable:
    name = names.get(variable.label, variable.label).replace("/", "_")  # NetCDF allows no slash.
    values = variable.values > 0 if name == "diverging" and names else variable.values
    return replace(variable, name=name, values=values)
