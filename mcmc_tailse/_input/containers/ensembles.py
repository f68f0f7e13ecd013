"""Turn an ensemble's coordinates and blobs into named variables."""

import contextlib
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcmc_tailse._input.draws import Draws, unlabelled
from mcmc_tailse._input.provenance import Provenance, name_library
from mcmc_tailse._input.values import numeric

ParameterNames = Sequence[str] | Mapping[str, Any] | None
RECORD_ATTR = "tailse"  # of the group in an HDF5 backend; see _checkpoint/formats.md


@dataclass(frozen=True)
class Naming:
    """What a user has asked to have in the posterior."""

    parameter_names: ParameterNames = None
    blob_names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        for field in ("parameter_names", "blob_names"):
            if not isinstance(names := getattr(self, field), Mapping | None):
                object.__setattr__(self, field, np.atleast_1d(names).tolist())

    def draws(self, coords: Any, log_prob: Any, blobs: Any = None) -> Draws:
        """Name emcee's arrays, whose axes are (step, walker, ...)."""
        parameters = _name_parameters(np.swapaxes(coords, 0, 1), self.parameter_names)
        extras = list(self._blobs(blobs).items()) if self.blob_names else []
        names = [*parameters, *(name for name, _ in extras)]
        if len(set(names)) < len(names):
            raise ValueError(f"Parameters and blobs share a name: {names}.")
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


def _name_parameters(coords: Any, names: ParameterNames) -> dict[str, Any]:
    """Split the last axis by emcee's ``parameter_names``."""
    size = coords.shape[2]
    if isinstance(names, Mapping):
        return {name: coords[..., index] for name, index in names.items()}
    names = names or [f"var_{i}" for i in range(size)]  # As ArviZ's from_emcee has it.
    if not len(names) == len(set(names)) == size:
        raise ValueError(f"parameter_names={names!r} must be {size} different names.")
    return {name: coords[..., i] for i, name in enumerate(names)}


def name_emcee(version: str, sampler: Any = None) -> str:
    """Put emcee in words for a paper, with its moves if the sampler is at hand."""
    moves, weights = getattr(sampler, "_moves", ()), getattr(sampler, "_weights", ())
    named = []
    for move, weight in zip(moves, weights, strict=False):
        name = type(move).__name__ + (f" with a={move.a:g}" if hasattr(move, "a") else "")
        named.append(name if len(moves) == 1 else f"{weight:.0%} {name}")
    words = f"the ensemble sampler of {name_library('emcee', version)}"
    return f"{words} ({', '.join(named)})" if named else words


def provenance_of_emcee(sampler: Any) -> Provenance:
    """Describe an ``EnsembleSampler``, or its backend, that holds some steps."""
    accepted = getattr(sampler, "backend", sampler).accepted
    return Provenance(
        sampler=name_emcee(sys.modules["emcee"].__version__, sampler),
        acceptance=float(np.mean(accepted)) / int(sampler.iteration),
    )
