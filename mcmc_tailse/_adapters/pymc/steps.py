"""Copy a PyMC step method, and turn all that it remembers into plain data and back.

PyMC's own ``sampling_state`` would not do: it omits some fields, fails for one mass matrix, and
copies a chain's whole history each time.
"""

import io
import pickle
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm
from pymc.step_methods.state import WithSamplingState
from pytensor.compile import Function
from pytensor.graph import Variable

from mcmc_tailse._adapters.pymc.internals import methods_of, parameters_of

# The history travels with the draws. The other two affect no draw, and the last one grows.
_LEFT_OUT = ("_history", "integrator", "_tuned_stats")
_NUMBERS = bool | int | float | np.generic
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


class IncompatibleState(ValueError):
    """A stored state has other fields than this PyMC's step method."""


def _is_part(value: Any) -> bool:
    return type(value).__module__.startswith("pymc.step_methods")


def is_transparent(step: Any) -> bool:
    """Whether it is PyMC's own throughout, so that `capture` sees all that it remembers."""
    parts = getattr(step, "methods", None) or vars(step).values()
    nested = (part for part in parts if isinstance(part, WithSamplingState))
    return _is_part(step) and all(map(is_transparent, nested))


def _pickled(step: Any, set_aside: Any, lenient: bool = False) -> tuple[bytes, list[Any]]:
    """Pickle all but the kinds to ``set_aside``, and any part that resists, such as a lock."""
    kept: list[Any] = []

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            if not (isinstance(value, set_aside) or (lenient and _resists_pickle(value))):
                return None
            kept.append(value)
            return len(kept) - 1

    try:
        Pickler(output := io.BytesIO()).dump(step)
    except (TypeError, pickle.PicklingError, RuntimeError, NotImplementedError):
        if lenient:
            raise
        return _pickled(step, set_aside, lenient=True)
    return output.getvalue(), kept


def _resists_pickle(value: Any) -> bool:
    if isinstance(value, type | FunctionType | ModuleType | CodeType | CellType):
        return False  # cloudpickle has its own ways with these.
    try:
        value.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
    except Exception:
        return True
    return False


def copy_of(step: Any) -> Any:
    """Make a step for one chain. PyMC's own share their compiled functions, which is quicker."""
    data, kept = _pickled(step, (Function, Variable, pm.Model) if is_transparent(step) else ())

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> Any:
            return kept[place]

    return Unpickler(io.BytesIO(data)).load()


def generators_in(*owners: Any) -> list[Any]:
    """Find the shared variables through which compiled functions draw random numbers."""
    _, kept = _pickled(owners, (Function, Variable, pm.Model))
    shared = (v for each in kept if isinstance(each, Function) for v in each.get_shared())
    generators = (v for v in shared if isinstance(v.get_value(borrow=True), np.random.Generator))
    return list(dict.fromkeys(generators))


def histories(step: Any) -> dict[str, Any]:
    """Name the methods that propose from their own past, as DEMetropolisZ does."""
    methods = methods_of(step) if is_transparent(step) else []
    return {str(i): method for i, method in enumerate(methods) if hasattr(method, "_history")}


def describe(step: Any) -> dict[str, dict[str, Any]]:
    """Give each untuned method's settings, under a name such as ``NUTS(mu, tau)``."""
    described = {}
    for method in methods_of(step):
        name = f"{type(method).__name__}({', '.join(variable.name for variable in method.vars)})"
        arguments = {*parameters_of(type(method)), "tune_target"} - {"tune"}
        described[name] = {
            key: np.asarray(value).tolist()
            for key, value in vars(method).items()
            if key in arguments and isinstance(value, _NUMBERS | str | np.ndarray)
        }
    return described


def _is_state(value: Any) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_state(each) for key, each in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_state, value))
    plain = isinstance(value, _NUMBERS | str | np.ndarray | np.random.Generator | None)
    return plain or _is_part(value)


def _fields(part: Any) -> dict[str, Any]:
    return {k: v for k, v in vars(part).items() if k not in _LEFT_OUT and _is_state(v)}


def capture(value: Any) -> Any:
    """Copy a step method, or anything inside one, as plain data and arrays."""
    if isinstance(value, np.random.Generator):
        return {"generator": value.bit_generator.state}
    if isinstance(value, dict):
        return {"items": {key: capture(each) for key, each in value.items()}}
    if isinstance(value, list | tuple):
        return list(map(capture, value))
    if _is_part(value):
        fields = {name: capture(each) for name, each in _fields(value).items()}
        return {"class": type(value).__name__, "fields": fields}
    return value.copy(order="K") if isinstance(value, np.ndarray) else value


def restore(state: Any, present: Any = None) -> Any:
    """Undo `capture`. Objects that are ``present`` are filled in place, since others hold them."""
    if isinstance(state, list):
        alike = isinstance(present, list | tuple) and len(present) == len(state)
        items = map(restore, state, present if alike else [None] * len(state))
        return tuple(items) if isinstance(present, tuple) else list(items)
    if not isinstance(state, dict):
        return state.copy(order="K") if isinstance(state, np.ndarray) else state
    if "generator" in state:
        if (kind := state["generator"]["bit_generator"]) not in _BIT_GENERATORS:
            raise IncompatibleState(f"there is no generator {kind!r}")
        bits = getattr(np.random, kind)()
        bits.state = state["generator"]
        return np.random.Generator(bits)
    if "items" in state:
        return {key: restore(each) for key, each in state["items"].items()}
    if present is None:
        present = _blank(state["class"])
    elif type(present).__name__ != state["class"]:
        raise IncompatibleState(
            f"it has a {state['class']} where PyMC has a {type(present).__name__}"
        )
    elif odd := _fields(present).keys() ^ state["fields"].keys():
        raise IncompatibleState(f"the fields {sorted(odd)} of {state['class']} have come or gone")
    for name, each in state["fields"].items():
        vars(present)[name] = restore(each, vars(present).get(name))
    return present


def _blank(name: str) -> Any:
    """Make one of the running variances that a mass matrix creates during tuning."""
    kind = vars(pm.step_methods.hmc.quadpotential).get(name)
    if not (isinstance(kind, type) and issubclass(kind, WithSamplingState)):
        raise IncompatibleState(f"PyMC has no {name}")
    return object.__new__(kind)
