"""Functions of the draws, which every driver's ``derived`` adds to the posterior.

A function may be written for NumPy arrays or for xarray's labelled ones. A trial on a few points
shows which, and finds most mistakes before the sampler has started.
"""

import itertools
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.rows import read_only
from mcmc_tailse._input.draws import Draws, Variable, spaced, unlabelled
from mcmc_tailse._input.values import numeric
from mcmc_tailse._messages import list_names, warn

Derived = Mapping[str, Callable[[Any], Any]] | None

_SAMPLE_DIMS = ("chain", "draw")
_ROUNDING = 1e-5
_FEWEST_REAL, _MOST_REAL = 100, 1000  # draws of each chain, for a second look at a function


@dataclass(frozen=True)
class _Quantity:
    """A function that has passed its trial."""

    function: Callable[[Any], Any]
    takes_labels: bool
    example: Draws  # its one variable, with that variable's labels


class Derivation:
    """The functions of one call of a driver.

    With ``lenient``, one that mixes different draws is only warned of, as emcee's always were
    allowed.
    """

    def __init__(self, functions: Derived, lenient: bool = False) -> None:
        functions = {} if functions is None else functions
        if not isinstance(functions, Mapping) or not all(map(callable, functions.values())):
            raise TypeError(
                "derived must be a dict from names to functions of the draws, such as "
                "{'gap': lambda p: p['a'] - p['b']}."
            )
        self._functions, self._lenient = dict(functions), lenient
        self._quantities: dict[str, _Quantity] = {}
        self._failed: set[str] = set()
        self._examined: set[str] = set()  # on real draws, for mixing them
        self._latest: tuple[Any, list[Variable]] = (None, [])
        self.raises = True  # Once the run is over, an error could only cost its draws.

    @property
    def names(self) -> list[str]:
        """The names of the quantities."""
        return list(self._functions)

    @property
    def is_untried(self) -> bool:
        """Whether there are functions, and `try_out` has yet to pass them."""
        return len(self._quantities) < len(self._functions)

    def try_out(
        self, examples: Draws, given: Draws | None = None, others: Iterable[str] = ()
    ) -> None:
        """Raise if a function does not suit draws like these, of which there must be some.

        ``others`` names any variables that the run will have, and the examples lack.
        """
        taken = {*_SAMPLE_DIMS, *examples.coords, *others}
        taken |= {name for v in examples.variables for name in (v.name, *v.dims)}
        if shared := [name for name in self._functions if name in taken]:
            raise ValueError(
                f"A derived value cannot share a name with a variable or a dimension, as "
                f"{shared[0]!r} does. Give it another."
            )
        trial = _trial_draws(given or examples)
        for name, function in self._functions.items():
            with warnings.catch_warnings(action="ignore"):  # The points are no real draws.
                quantity, mixes = _passed(name, function, trial)
            if mixes:
                self._object_to_mixing(name)
            self._quantities[name] = quantity

    def _object_to_mixing(self, name: str) -> None:
        if not self._lenient:
            raise ValueError(_mixes_draws(name))
        self._examined.add(name)
        warn(_mixes_draws(name))

    def added_to(self, draws: Draws, given: Draws | None = None) -> Draws:
        """Evaluate the functions on these draws, or on the part of them that is ``given``."""
        if not self._functions:
            return draws
        if self.is_untried:
            self.try_out(draws, given)
        given = given or draws
        # A function may be random, and a result must hold the very values that were judged.
        if (key := _signature(given)) != self._latest[0]:
            self._latest = key, [self._evaluate(name, given) for name in self._functions]
        coords = {k: c for q in self._quantities.values() for k, c in q.example.coords.items()}
        variables = (*draws.variables, *self._latest[1])
        return replace(draws, variables=variables, coords=coords | dict(draws.coords))

    def _evaluate(self, name: str, given: Draws) -> Variable:
        """A function that has once failed gives NaN, so that the draws can still be handed over."""
        quantity = self._quantities[name]
        (like,) = quantity.example.variables
        shape = (given.chains, given.length, *like.shape)
        if not given.length:
            return replace(like, values=np.empty(shape, like.values.dtype))
        if name not in self._failed:
            try:
                values = _values(_call(name, quantity.function, given, quantity.takes_labels))
                if values.shape != shape:
                    raise ValueError(
                        f"derived[{name!r}] gave each draw the shape {like.shape} at first, and "
                        f"now gives {values.shape[2:]}."
                    )
                # An event may be false at every point of the trial, whatever it depends on.
                if given.length >= _FEWEST_REAL and name not in self._examined:
                    self._examined.add(name)
                    if _depends_on_other_draws(name, quantity, given.head(_MOST_REAL)):
                        self._object_to_mixing(name)
                return replace(like, values=values)
            except Exception as error:
                self._failed.add(name)
                if self.raises:
                    error.add_note(f"derived[{name!r}] failed on the run's draws, so it is NaN.")
                    raise
                with warnings.catch_warnings(action="always"):  # A filter must not raise it.
                    warn(f"derived[{name!r}] gave {error!r} on the run's draws, so it is NaN.")
        return replace(like, values=np.full(shape, np.nan))


def _signature(draws: Draws) -> tuple[Any, ...]:
    """Tell one stretch of draws from another, without reading them all."""
    places = spaced(0, draws.length, 3)
    return draws.length, *(variable.values[:, places].tobytes() for variable in draws.variables)


def _trial_draws(examples: Draws) -> Draws:
    """Repeat the examples to a length that no other axis has, so that a wrong axis shows."""
    sizes = {examples.chains, *(size for v in examples.variables for size in v.shape)}
    length = next(each for each in itertools.count(3) if each not in sizes)
    places = np.add.outer(np.arange(examples.chains), np.arange(length))
    chains, rows = places % examples.chains, (places + places // examples.chains) % examples.length
    return replace(examples, stats=()).changed(lambda values: values[chains, rows])


def _passed(name: str, function: Callable[[Any], Any], trial: Draws) -> tuple[_Quantity, bool]:
    """Find the form in which a function works, and whether it mixes different draws in that form.

    Where both work, arrays give the numbers, and xarray only the labels.
    """
    working: list[tuple[_Quantity, bool]] = []
    errors: list[Exception] = []
    for takes_labels in (False,) if trial.container == "array" else (False, True):
        try:
            example = _call(name, function, trial, takes_labels)
            quantity = _Quantity(function, takes_labels, example)
            working.append((quantity, _depends_on_other_draws(name, quantity, trial)))
        except Exception as error:
            errors.append(error)
    if not working:
        # An attribute that arrays lack, such as sel, shows that it was written for labels.
        telling = errors[-1] if isinstance(errors[0], AttributeError) else errors[0]
        telling.add_note(_how_it_is_called(name, trial))
        raise telling
    (first, first_mixes), (last, last_mixes) = working[0], working[-1]
    if first_mixes and not last_mixes:
        return last, False
    agree = _same(_values(first.example), _values(last.example))
    return replace(first, example=last.example) if agree else first, first_mixes


def _depends_on_other_draws(name: str, quantity: _Quantity, draws: Draws) -> bool:
    """Keep every other draw of one chain, overwrite the rest, and see if the kept values change."""

    def evaluate(given: Draws) -> Any:
        return _values(_call(name, quantity.function, given, quantity.takes_labels))

    def overwritten(values: Any) -> Any:
        copies = np.broadcast_to(values[:1, 1:2], values.shape).copy()
        copies[kept] = values[kept]
        return copies

    before, kept = evaluate(draws), np.s_[0, 1::2]
    if not _same(before, evaluate(draws)):
        return False  # It is random, so nothing can be told.
    after = evaluate(replace(draws, stats=()).changed(overwritten))
    return not _same(before[kept], after[kept], np.abs(before.astype(float)))


def _same(one: Any, other: Any, sizes: Any = None) -> bool:
    one, other = np.asarray(one, float), np.asarray(other, float)
    sizes = np.abs(one) if sizes is None else sizes
    allowed = _ROUNDING * np.max(sizes, initial=0, where=np.isfinite(sizes))
    return one.shape == other.shape and np.allclose(one, other, 0, allowed, equal_nan=True)


def _values(quantity: Draws) -> Any:
    return quantity.variables[0].values


def _call(name: str, function: Callable[[Any], Any], draws: Draws, takes_labels: bool) -> Draws:
    """Give the quantity as the one variable of some draws."""
    draws = draws.changed(read_only)
    arrays = {variable.name: variable.values for variable in draws.variables}
    if takes_labels:
        # By default xarray would pair x[..., 1:] with x[..., :-1] by label, and find no difference.
        with xr.set_options(arithmetic_join="exact"):
            value = function(draws.to_dataset())
    else:
        value = function(_values(draws) if draws.container == "array" else arrays)

    is_labelled = isinstance(value, xr.DataArray) and set(_SAMPLE_DIMS) <= set(value.dims)
    value = value.transpose(*_SAMPLE_DIMS, ...) if is_labelled else value
    values, layout = np.array(numeric(name, value)), (draws.chains, draws.length)
    if values.shape[:2] != layout:
        raise ValueError(
            f"derived[{name!r}] turned {layout} draws into the shape {values.shape}. It must keep "
            "the first two axes: write x[..., 0], not x[0], and x.mean(axis=-1), not x.mean()."
        )
    variable = unlabelled(name, values)
    return _with_labels(variable, value, draws) if is_labelled else Draws((variable,))


def _with_labels(variable: Variable, value: xr.DataArray, draws: Draws) -> Draws:
    """Share each dimension of the model's that the quantity has whole. Any other is its own."""
    sizes = {dim: n for v in draws.variables for dim, n in zip(v.dims, v.shape, strict=True)}
    dims: list[Hashable] = []
    labels = {}
    for own, dim in zip(variable.dims, value.dims[2:], strict=True):
        index = value.indexes.get(dim)
        same_labels = dim not in draws.coords or draws.coords[dim].to_index().equals(index)
        shared = same_labels and sizes.get(dim) == value.sizes[dim]
        dims.append(dim if shared else own)
        if index is not None and not shared:
            labels[own] = index.to_numpy()
    return Draws((replace(variable, dims=tuple(dims)),), dict(xr.Coordinates(labels)))


def _how_it_is_called(name: str, trial: Draws) -> str:
    axes = f"({trial.chain_word}, draw, ...)"
    given = f"a dict of arrays {axes}, with {list_names([v.label for v in trial.variables])}"
    if trial.container == "array":
        given = f"an array ({trial.chain_word}, draw, parameter)"
    return (
        f"derived[{name!r}] failed its trial on a few points, before any draw was spent. It is "
        f"given many draws at once, as {given}. It must keep those two leading axes: write "
        "x[..., 0], not x[0], and x / s[..., None] if s has one number in each draw."
    )


def _mixes_draws(name: str) -> str:
    return (
        f"derived[{name!r}] makes each draw's value depend on other draws, so it would have no "
        "true error bar. Reduce only over a variable's own axes: write x.mean(axis=-1), not "
        "x.mean()."
    )
