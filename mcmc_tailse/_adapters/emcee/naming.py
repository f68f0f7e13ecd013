"""Turn an ensemble's coordinates and blobs into named variables."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcmc_tailse._input.containers.samplers import name_parameters
from mcmc_tailse._input.draws import Draws, unlabelled
from mcmc_tailse._input.values import numeric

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
        parameters = name_parameters(coords, self.parameter_names)
        extras = list(self._blobs(blobs).items()) if self.blob_names else []
        for name, function in (self.derived or {}).items():
            given = parameters if self.parameter_names else coords
            extras.append((name, _evaluate(name, function, given, coords.shape[:2])))
        names = [*parameters, *(name for name, _ in extras)]
        if len(set(names)) < len(names):
            raise ValueError(f"Parameters, blobs and derived values share a name: {names}.")
        named = (parameters | dict(extras)).items()
        draws = Draws(tuple(unlabelled(k, numeric(k, v)) for k, v in named), ensemble=True)
        draws = replace(draws, free=dict.fromkeys(parameters, True))
        return draws.with_stats({"lp": log_prob.T} | self._other_blobs(blobs))

    def terms(self, log_prob: Any, blobs: Any) -> dict[str, Any]:
        """Give the log density, as "lp", and the blobs of the posterior, as (step, walker, ...)."""
        named = self._blobs(blobs) if self.blob_names else {}
        floats = {k: np.swapaxes(numeric(k, v), 0, 1).astype(float) for k, v in named.items()}
        return floats | {"lp": log_prob}

    def _blobs(self, blobs: Any) -> dict[str, Any]:
        names = list(self.blob_names or ())
        if blobs is None:
            raise ValueError(f"blob_names={names!r} was given, but the sampler has no blobs.")
        blobs = np.swapaxes(blobs, 0, 1)
        if fields := blobs.dtype.names:
            if not set(names) <= set(fields):
                raise ValueError(f"blob_names={names!r} is not valid; choose from {fields}.")
            return {name: _unboxed(blobs[name]) for name in names}
        if len(names) == 1:
            return {names[0]: _unboxed(blobs)}
        if blobs.shape[2:3] != (len(names),):
            raise ValueError(f"blob_names={names!r} does not fit blobs of shape {blobs.shape[2:]}.")
        return {name: _unboxed(blobs[:, :, i]) for i, name in enumerate(names)}

    def _other_blobs(self, blobs: Any) -> dict[str, Any]:
        """Return the numeric blobs that are not in the posterior, as (walker, step, ...)."""
        if blobs is None or (self.blob_names and not blobs.dtype.names):
            return {}
        blobs = np.swapaxes(blobs, 0, 1)
        named = {name: blobs[name] for name in blobs.dtype.names or ()} or {"blobs": blobs}
        if blobs.dtype.kind == "O" and blobs.ndim == 3:
            named = {f"blobs_{i}": blobs[:, :, i] for i in range(blobs.shape[2])}
        unboxed = {name: _unboxed(values) for name, values in named.items()}
        return {
            name: values
            for name, values in unboxed.items()
            if values.dtype.kind in "biuf" and name not in (self.blob_names or ())
        }


def _unboxed(values: Any) -> Any:
    """emcee stores blobs of different shapes as objects. Make each an array of its own."""
    if values.dtype.kind == "O":
        with contextlib.suppress(ValueError):  # This one blob changes its shape.
            return np.array(values.tolist())
    return values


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
