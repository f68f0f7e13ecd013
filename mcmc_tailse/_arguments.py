"""Argument checks. Each error names the argument, the value and what is allowed."""

import importlib
import math
import re
import shlex
from collections.abc import Collection
from numbers import Integral, Real
from types import ModuleType
from typing import Any


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Require one of a fixed set of values."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name}={value!r} is not valid; choose from {listed}.")


def check_count(name: str, value: Any, minimum: int = 1) -> None:
    """Require a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name}={value!r} is not valid; give an integer of at least {minimum}.")


def check_between(name: str, value: Any, low: float = 0.0, high: float = math.inf) -> None:
    """Require a number strictly between two limits; by default, positive and finite."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        allowed = f"a number strictly between {low:g} and {high:g}"
        if high == math.inf:
            allowed = "a finite number" + (f" above {low:g}" if low > -math.inf else "")
        raise ValueError(f"{name}={value!r} is not valid; give {allowed}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != module.partition(".")[0]:
            raise
        raise ModuleNotFoundError(
            f"This feature needs {module}, which comes with the {extra!r} extra of mcmc-tailse. "
            "To add it, run: pip install "
            f"{shlex.join(_requirements(extra) or [module.partition('.')[0]])}",
            name=error.name,
        ) from error


def _requirements(extra: str) -> list[str]:
    """List what an extra installs. Naming the packages works however this one was installed."""
    from importlib import metadata

    try:
        lines = metadata.requires("mcmc-tailse") or []
    except metadata.PackageNotFoundError:
        return []
    parts = (line.partition(";") for line in lines)
    return [
        name.strip() for name, _, marker in parts if re.fullmatch(rf" *extra == .{extra}.", marker)
    ]
