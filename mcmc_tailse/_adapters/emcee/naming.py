"""Turn an ensemble's coordinates and blobs into named variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcmc_tailse._diagnostics.draws import Draws
from mcmc_tailse._diagnostics.inputs import read_block

ParameterNames = Sequence[str] | Mapping[str, Any] | None
Derived = Mapping[str, Callable[[Any], Any]] | None


@dataclass(frozen=True)
class Naming:
    """What a user has asked to have in the posterior."""

    parameter_names: ParameterNames
    blob_names: Sequence[str] | None
    derived: Derived

    def __post_init__(self) -> None:
        for field in ("parameter_names", "blob_names"):
            if not isinstance(names := getattr(self, field), Mapping | None):
                object.__setattr__(self, field, np.atleast_1d(names).tolist())

    def draws(self, coords: Any, log_prob: Any, blobs: Any) -> Draws:
        """Name emcee's arrays, whose axes are (step, walker, ...)."""
        coords = np.swapaxes(coords, 0, 1)
        coords.flags.writeable = False  # It may be a view of the sampler's own store.
        parameters = self._parameters(coords)
        extras = list(self._blobs(blobs).items()) if self.blob_names else []
        for name, function in (self.derived or {}).items():
            given = parameters if self.parameter_names else coords
            extras.append((name, _evaluate(name, function, given, coords.shape[:2])))
        names = [*parameters, *(name for name, _ in extras)]
        if len(set(names)) < len(names):
            raise ValueError(f"Parameters, blobs and derived values share a name: {names}.")
        draws = replace(read_block(parameters | dict(extras)), ensemble=True)
        return draws.with_stats({"lp": log_prob.T} | self._other_blobs(blobs))

    def _parameters(self, coords: Any) -> dict[str, Any]:
        names, size = self.parameter_names, coords.shape[2]
        if isinstance(names, Mapping):
            return {name: coords[..., index] for name, index in names.items()}
        names = names or [f"var_{i}" for i in range(size)]  # As ArviZ's from_emcee has it.
        if not len(names) == len(set(names)) == size:
            raise ValueError(f"parameter_names={names!r} must be {size} different names.")
        return {name: coords[..., i] for i, name in enumerate(names)}

    def _blobs(self, blobs: Any) -> dict[str, Any]:
        names = list(self.blob_names or ())
        if blobs is None:
            raise ValueError(f"blob_names={names!r} was given, but the sampler has no blobs.")
        blobs = np.swapaxes(blobs, 0, 1)
        if fields := blobs.dtype.names:
            if not set(names) <= set(fields):
                raise ValueError(f"blob_names={names!r} is not valid; choose from {fields}.")
            return {name: blobs[name] for name in names}
        if len(names) == 1:
            return {names[0]: blobs}
        if blobs.shape[2:3] != (len(names),):
            raise ValueError(f"blob_names={names!r} does not fit blobs of shape {blobs.shape[2:]}.")
        return {name: blobs[:, :, i] for i, name in enumerate(names)}

    def _other_blobs(self, blobs: Any) -> dict[str, Any]:
        """Return the numeric blobs that are not in the posterior, as (walker, step, ...)."""
        if blobs is None or (self.blob_names and not blobs.dtype.names):
            return {}
        blobs = np.swapaxes(blobs, 0, 1)
        named = {name: blobs[name] for name in blobs.dtype.names or ()} or {"blobs": blobs}
        return {
            name: values
            for name, values in named.items()
            if values.dtype.kind in "biuf" and name not in (self.blob_names or ())
        }


def _evaluate(name: str, function: Callable[[Any], Any], given: Any, shape: Any) -> Any:
    hint = (
        f"derived[{name!r}] is given many draws at once, with leading axes (walker, draw), and "
        "must keep those axes: write x[..., 0], not x[0]."
    )
    try:
        values = np.asarray(function(given))
    except Exception as error:
        error.add_note(hint)
        raise
    if values.shape[:2] != shape:
        raise ValueError(f"{hint} It turned {shape} into {values.shape}.")
    return values
