"""Build and annotate ArviZ objects, on both of its major versions."""

import json
import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse import __version__
from mcmc_tailse._checkpoint.stored_run import GOALS_ATTR, Labels
from mcmc_tailse._input.draws import ENSEMBLE_ATTR, Draws
from mcmc_tailse._messages import printable
from mcmc_tailse._stopping.report.methods import goals_so_far
from mcmc_tailse._stopping.report.report import Report, stored_fields

Groups = dict[str, xr.Dataset]

UNCALIBRATED = "uncalibrated_posterior"
_WITH_BURN_IN = ("posterior", "sample_stats", UNCALIBRATED)


def from_groups(groups: Mapping[str, Any]) -> Any:
    """Wrap Datasets in an InferenceData (ArviZ 0.x) or a DataTree (ArviZ 1)."""
    # ArviZ 0.23 announces its successor when it is imported, which is no news about this run.
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        import arviz as az

    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def to_groups(idata: Any) -> Groups:
    """Take an InferenceData or a DataTree apart into Datasets."""
    if hasattr(idata, "children"):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def with_warm_up_apart(idata: Any, burn_in: int) -> Any:
    """Move the first draws to the groups in which ArviZ keeps warm-up."""
    return from_groups(warm_up_apart(to_groups(idata), burn_in)) if burn_in else idata


def warm_up_apart(groups: Groups, burn_in: int) -> Groups:
    """The same, for plain Datasets."""
    groups = dict(groups)
    for name in [name for name in groups if burn_in and name in _WITH_BURN_IN]:
        groups[f"warmup_{name}"] = groups[name].isel(draw=slice(burn_in))
        kept = groups[name].isel(draw=slice(burn_in, None))
        groups[name] = kept.assign_coords(draw=np.arange(kept.sizes["draw"]))
    return groups


def labels_to_store(draws: Draws) -> Labels:
    """Give all that is known without any draws."""
    return {
        "dims": {str(v.name): v.dims for v in draws.variables},
        "coords": {str(dim): plain_labels(coord) for dim, coord in draws.coords.items()},
        "free": {str(name): every for name, every in draws.free.items()},
        "doubts": list(map(list, draws.doubts)),
    }


def plain_labels(coord: Any) -> Any:
    """Give an array that can be stored. Labels that are objects are turned into text."""
    labels = np.asarray(coord)
    return np.array(list(map(str, labels))) if labels.dtype.hasobject else labels


def made_by(library: ModuleType) -> dict[str, str]:
    """The attributes that name the sampler of a result."""
    return {"inference_library": library.__name__, "inference_library_version": library.__version__}


def outcome_attrs(report: Report, rule: object) -> dict[str, Any]:
    """Give the outcome, in types that NetCDF can store."""
    outcome: dict[str, Any] = {"tailse_version": __version__, "tailse_rule": repr(rule)}
    for name, value in stored_fields(report).items():
        if isinstance(value, bool):
            value = int(value)
        if value is not None:
            outcome[f"tailse_{name}"] = printable(value) if isinstance(value, str) else value
    return outcome


def record_outcome(idata: Any, report: Report, rule: object) -> dict[str, Any]:
    """Put the outcome in the attrs of a driver's result, and give those of its posterior."""
    outcome = outcome_attrs(report, rule)
    of_posterior = outcome | dict(report._details.attrs)
    if goals := goals_so_far(report):
        of_posterior[GOALS_ATTR] = json.dumps(goals)
    idata.attrs.update(outcome)
    if hasattr(idata, "posterior"):
        idata.posterior.attrs.update(of_posterior)
        idata.posterior.attrs.setdefault(ENSEMBLE_ATTR, 0)
    return of_posterior
