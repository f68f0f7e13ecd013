"""Keep with emcee's backend what it does not store itself: names, and earlier calls' goals."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcmc_tailse._input.containers.ensembles import RECORD_ATTR, Naming
from mcmc_tailse._input.values import comes_from

_IN_MEMORY = "_tailse_record"


def read_record(backend: Any) -> dict[str, Any]:
    """Give what has been kept; nothing after a reset."""
    if _is_file(backend):
        with backend.open() as file:
            return dict(json.loads(file[backend.name].attrs.get(RECORD_ATTR, "{}")))
    record, step, coords = getattr(backend, _IN_MEMORY, ({}, 0, ()))
    # A reset leaves this attribute alone, so the steps must be the ones that it speaks of.
    intact = 0 < step <= backend.iteration and np.array_equal(backend.get_chain()[step - 1], coords)
    return dict(record) if intact else {}


def keep_names(backend: Any, naming: Naming) -> None:
    """Let a file's readers find the names. A call that gives none leaves the earlier ones."""
    names = naming.parameter_names
    if isinstance(names, Mapping):
        columns = np.arange(backend.shape[1])
        names = {str(name): columns[index].tolist() for name, index in names.items()}
    given = {"parameter_names": names, "blob_names": naming.blob_names}
    if _is_file(backend):
        _update(backend, {key: value for key, value in given.items() if value})


def keep_attrs(backend: Any, attrs: Mapping[str, Any]) -> None:
    """Keep some attrs of a result's posterior, and the steps that they speak of."""
    _update(backend, {"attrs": dict(attrs), "steps": int(backend.iteration)})


def _update(backend: Any, changes: dict[str, Any]) -> None:
    record = read_record(backend) | changes
    if _is_file(backend):
        with backend.open("a") as file:
            file[backend.name].attrs[RECORD_ATTR] = json.dumps(record)
    elif step := int(backend.iteration):
        setattr(backend, _IN_MEMORY, (record, step, backend.get_last_sample().coords.copy()))


def _is_file(backend: Any) -> bool:
    return comes_from(backend, "emcee", "HDFBackend")
