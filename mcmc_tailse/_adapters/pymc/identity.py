"""Describe a run in plain data, and tell whether a stored one is the same run."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._messages import list_names

Point = dict[str, Any]
Evaluate = Callable[[Point], Mapping[str, Any]]


def describe_model(model: Any, evaluate: Evaluate, point: Point) -> dict[str, Any]:
    """Name the variables, digest the data, and evaluate the model at and near ``point``.

    Values show a changed prior, or data that has no name, and they outlast PyMC's versions.
    """
    return {
        "variables": _variables(point),
        "data": _digests(model),
        "point": point,
        "probes": _probe(evaluate, point),
    }


def _variables(point: Point) -> dict[str, str]:
    return {name: f"{value.dtype}{list(value.shape)}" for name, value in point.items()}


def _digests(model: Any) -> dict[str, str]:
    arrays = {name: np.asarray(values) for name, values in internals.named_data(model).items()}
    return {
        name: hashlib.sha256(np.nan_to_num(array.astype("<f8")).tobytes()).hexdigest()
        for name, array in arrays.items()
        if array.dtype.kind in "biuf"
    }


def _probe(evaluate: Evaluate, point: Point) -> dict[str, Any]:
    # A start of zeros would hide every predictor.
    moved = {
        name: (x + _wave(x) / 4).astype(x.dtype) if x.dtype.kind == "f" else x
        for name, x in point.items()
    }

    def sums() -> dict[str, Any]:
        found = [evaluate({k: np.asarray(x) for k, x in each.items()}) for each in (point, moved)]
        return {k: np.array([np.sum(f[k] * _wave(f[k])) for f in found]) for k in found[0]}

    with np.errstate(all="ignore"):
        first, second = sums(), sums()
    # What is random, as a Simulator's likelihood is, cannot be compared.
    return {k: v for k, v in first.items() if np.array_equal(v, second[k], equal_nan=True)}


def _wave(like: Any) -> Any:
    return 1.5 + np.cos(1 + np.arange(np.size(like))).reshape(np.shape(like))


def _unlike(stored: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    return [name for name in {**stored, **now} if stored.get(name) != now.get(name)]


def check_model(stored: Mapping[str, Any], model: Any, evaluate: Evaluate, point: Point) -> None:
    """Refuse another model, or other data."""
    if odd := _unlike(stored["variables"], _variables(point)):
        raise refusal(f"another model: the variables {list_names(odd)} differ")
    if odd := _unlike(stored["data"], _digests(model)):
        raise refusal(f"other data in {list_names(odd)}")
    then, now = stored["probes"], _probe(evaluate, stored["point"])
    tolerance = 1e-5 if any(x.dtype == np.float32 for x in point.values()) else 1e-10

    def agree(name: str) -> bool:
        if name not in then or name not in now:
            return False
        return np.allclose(then[name], now[name], tolerance, tolerance, equal_nan=True)

    if odd := [name for name in {**then, **now} if not agree(name)]:
        raise refusal(f"another model or other data: {list_names(odd)} changed")


def check_same(stored: Mapping[str, Any], now: Mapping[str, Any], where: str = "") -> None:
    """Refuse other settings."""
    for name in _unlike(stored, now):
        raise refusal(f"{name}={stored.get(name)!r}{where}, and this call has {now.get(name)!r}")


def check_steps(stored: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Refuse other step methods. A setting that only one PyMC has is left to the state's check."""
    if list(stored) != list(now):
        raise refusal(f"step={list(stored)}, and this call has {list(now)}; pass the same step")
    for name, then in stored.items():
        shared = then.keys() & now[name].keys()
        check_same({k: then[k] for k in shared}, {k: now[name][k] for k in shared}, f" in {name}")


def refusal(difference: str) -> ValueError:
    """Say why a stored run cannot go on."""
    return ValueError(
        f"The stored run cannot go on, since it was made with {difference}. Its draws are "
        "intact, and mt.read_draws opens them."
    )
