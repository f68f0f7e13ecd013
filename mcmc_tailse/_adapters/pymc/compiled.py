"""Compile a model for nutpie once, and use that again while only the values of its data change.

A stale function would give a wrong posterior in silence. So at each call the log density is built
afresh, and the old code is used only if that graph is the one from which it was compiled.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor
from pytensor.compile import SharedVariable
from pytensor.graph import Constant, Op, Type, Variable
from pytensor.graph.traversal import ancestors

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.rescaling.transforms import Rescaling

Shapes = dict[str, tuple[int, ...]]

_ATTRIBUTE = "_tailse_compiled"
_FLAGS = (
    "floatX",
    "cast_policy",
    "mode",
    "optimizer",
    "optimizer_including",
    "optimizer_excluding",
    "numba__fastmath",
)


@dataclass
class _Compilation:
    """It is kept on the model itself, so that it cannot outlive the model."""

    compiled: Any
    structure: list[object]  # all that it was compiled from, but for the values of the data
    data: dict[str, str]  # a digest of those values
    shapes: Shapes
    find_shapes: Callable[[], Shapes] | None = None  # under the data's present values

    def __reduce__(self) -> tuple[Any, ...]:
        """Machine code cannot be pickled, so a pickled model has None here."""
        return type(None), ()


def compile_once(nutpie: Any, model: Any, options: Mapping[str, Any]) -> tuple[Any, Shapes]:
    """Give nutpie's form of the model with its present data, and the shapes of what it records."""
    structure = _structure(model, options)
    data = {v.name: _digest(v.get_value(borrow=True)) for v in _data_of(model)}
    earlier = vars(model).get(_ATTRIBUTE)
    if earlier and earlier.structure == structure:
        compiled = _with_present_data(earlier, model, data)
        if compiled is not None:
            return compiled, earlier.shapes

    compiled = nutpie.compile_pymc_model(model, **options)
    try:
        shapes = {name: tuple(map(int, shape)) for name, shape in compiled.shapes.items()}
    except AttributeError:  # nutpie 0.16 cannot give them for a model that runs on JAX.
        shapes = _shape_finder(model, options["var_names"])()
    vars(model)[_ATTRIBUTE] = structure and _Compilation(compiled, structure, data, shapes)
    return compiled, shapes


def pass_on_compilation(earlier: Any, later: Any) -> None:
    """Offer one view of a model what was compiled for another. It is used only if it fits."""
    vars(later)[_ATTRIBUTE] = vars(earlier).get(_ATTRIBUTE)


def _with_present_data(earlier: _Compilation, model: Any, data: Mapping[str, str]) -> Any:
    """Give None if the new values need a new compilation."""
    changed = [name for name in data if data[name] != earlier.data[name]]
    if not changed:
        return earlier.compiled
    # A value can set a shape, as a count of groups or a mask does, and shapes are compiled in.
    earlier.find_shapes = earlier.find_shapes or _shape_finder(model, list(earlier.shapes))
    try:
        if earlier.find_shapes() != earlier.shapes:
            return None
        values = {v.name: v.get_value() for v in _data_of(model) if v.name in changed}
        return earlier.compiled.with_data(**values)
    except Exception:  # nutpie may have compiled the values in, as it does for JAX.
        return None


def _shape_finder(model: Any, names: Sequence[str]) -> Callable[[], Shapes]:
    start, values = internals.starting_point(model), internals.constrained_values(model, names)

    def find() -> Shapes:
        point = start(0)
        return {name: np.shape(array) for name, array in (point | values(point)).items()}

    return find


def _data_of(model: Any) -> list[Any]:
    """The numbers of our own transforms count as data too."""
    ours = [each for each in model.rvs_to_transforms.values() if isinstance(each, Rescaling)]
    variables = [*model.data_vars, *{each.pool for each in ours}]
    return [variable for variable in variables if isinstance(variable, SharedVariable)]


def _structure(model: Any, options: Mapping[str, Any]) -> list[object] | None:
    """List all that a compilation depends on, but for the data's values; None if that is hidden."""
    variables = model.basic_RVs + model.potentials + model.deterministics
    settings = {
        "options": options,
        "flags": [getattr(pytensor.config, name, None) for name in _FLAGS],
        "check_bounds": model.check_bounds,
        "kinds": [len(model.free_RVs), len(model.observed_RVs), len(model.potentials)],
        "variables": variables,
        "values": [model.rvs_to_values[rv] for rv in model.basic_RVs],
        "transforms": [model.rvs_to_transforms.get(rv) for rv in model.basic_RVs],
        "starts": [model.rvs_to_initial_values.get(rv) for rv in model.free_RVs],
        "lengths": [model.dim_lengths.get(dim) for dim in model.coords],
        "dims": [list(model.coords), model.named_vars_to_dims],
        "data": _data_of(model),
    }
    graphs: list[Variable] = []
    structure = list(_flattened(settings, graphs))
    # Building these may call functions of the user's, which may read anything.
    evaluated = [*model.logp(sum=False), *model.unobserved_value_vars]
    if not all(_is_pure(v.owner.op) for v in _walk(evaluated) if v.owner):
        return None
    return structure + list(_described([*graphs, *evaluated], set(_data_of(model))))


def _flattened(value: Any, graphs: list[Variable]) -> Iterator[object]:
    """Give the parts of nested settings, and put aside the symbolic ones."""
    if isinstance(value, Variable):
        graphs.append(value)
        yield Variable
    elif isinstance(value, Mapping):
        yield from _flattened(list(value.items()), graphs)
    elif isinstance(value, list | tuple | set):
        yield len(value)
        for part in value:
            yield from _flattened(part, graphs)
    else:
        yield _digest(value) if hasattr(value, "__array__") else value


def _walk(outputs: Sequence[Variable]) -> Iterator[Variable]:
    """Give every variable of a graph, and of the graphs inside its operations."""
    for variable in ancestors(outputs):
        yield variable
        if variable.owner and hasattr(variable.owner.op, "inner_outputs"):
            yield from _walk(variable.owner.op.inner_outputs)


def _described(outputs: Sequence[Variable], data: set[Variable]) -> Iterator[object]:
    """Describe a graph so that one which is built again in the same way compares equal."""
    variables = list(dict.fromkeys(_walk(outputs)))
    places = {variable: place for place, variable in enumerate(variables)}
    yield [places[output] for output in outputs]
    for variable in variables:
        yield variable.name, variable.type
        if variable.owner:
            yield variable.owner.op, variable.index, [places[v] for v in variable.owner.inputs]
        elif variable in data:
            yield variable, np.shape(variable.get_value(borrow=True))
        elif isinstance(variable, SharedVariable):
            value = variable.get_value(borrow=True)
            yield None if isinstance(value, np.random.Generator) else _digest(value)
        elif isinstance(variable, Constant):
            yield _digest(variable.data)  # It may be the user's own array, changed in place.


def _is_pure(op: Any) -> bool:
    """Whether an operation is PyTensor's or PyMC's, and holds no code from elsewhere."""
    return _is_from(type(op), "pytensor.", "pymc.") and _holds_no_code(getattr(op, "__dict__", {}))


def _holds_no_code(value: Any) -> bool:
    if isinstance(value, Op):
        return _is_pure(value)
    if isinstance(value, Mapping | list | tuple):
        return all(map(_holds_no_code, value.values() if isinstance(value, Mapping) else value))
    if not callable(value) or isinstance(value, Type | np.ufunc):
        return True
    # A library's closure may wrap a function of the user's.
    is_closure = bool(getattr(value, "__closure__", None))
    return _is_from(value, "pytensor.", "pymc.", "numpy", "scipy.", "builtins") and not is_closure


def _is_from(definition: Any, *packages: str) -> bool:
    return str(getattr(definition, "__module__", "")).startswith(packages)


def _digest(value: Any) -> str:
    if hasattr(value, "tocoo"):  # a sparse matrix
        sparse = value.tocoo()
        return repr([value.shape, *map(_digest, (sparse.row, sparse.col, sparse.data))])
    array = np.asarray(value)
    if array.dtype.hasobject:  # None, or a slice
        return repr(array.tolist())
    return f"{array.dtype}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"
