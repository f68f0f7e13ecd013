"""Draws in the one layout that the rest of the package reads."""

import itertools
import json
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from mcmc_tailse._input.boundary import BOUNDARY_ATTR, Boundary
from mcmc_tailse._input.mends import Mends, to_stored
from mcmc_tailse._input.provenance import Provenance
from mcmc_tailse._messages import list_names
from mcmc_tailse._types import Flags, Floats, Ints

ENSEMBLE_ATTR, DOUBTS_ATTR = "tailse_ensemble", "tailse_doubts"
FREE_ATTR, NOTES_ATTR, LOG_ATTR = "tailse_free", "tailse_notes", "tailse_from_log"
PACE_ATTR, MENDS_ATTR = "tailse_seconds_per_draw", "tailse_repairs"
EVENTS_ATTR = "tailse_events"
Container = Literal["array", "dataarray", "dataset"]
Repairs = SimpleNamespace  # Reports that an earlier release pickled name it.


class Doubt(NamedTuple):
    """A sign that the draws are not what they were taken for. No rule is met while one stands."""

    cause: str  # a clause, for a report's reason
    remedy: str  # what was seen, and how to settle it
    of_layout: bool = False  # whether stating the layout settles it
    curable: bool = False  # whether more draws may settle it


class Reading(NamedTuple):
    """How a file was read."""

    format: str = ""
    keys: tuple[Hashable, ...] = ()  # the columns that number the chains and the draws
    weights: str | None = None  # the column of repeat counts
    columns: tuple[Hashable, ...] = ()  # those that were not, or may not be, read as parameters
    warm_up: int = 0  # the rows that the file itself marks as no draws
    sought_weights: bool = False  # whether every column has been tried as importance weights
    group: str = ""  # of an ArviZ object


@dataclass(frozen=True)
class Variable:
    """An array with axes (chain, draw, ...), and names for the trailing axes.

    A reader may leave the values on disk, or unchecked. Once selected they are real numbers, held
    by NumPy or Dask.
    """

    name: Hashable
    values: Any
    dims: tuple[Hashable, ...] = ()
    circular: bool = False  # whether the values are angles, in radians
    event: bool = False  # whether the model has it as true or false, though the values are numbers

    @property
    def key(self) -> Hashable:
        """The name. A DataArray without one answers to ``x``."""
        return "x" if self.name is None else self.name

    @property
    def label(self) -> str:
        """The name, as text."""
        return str(self.key)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one draw."""
        return tuple(self.values.shape[2:])

    @property
    def size(self) -> int:
        """The number of parameters."""
        return math.prod(self.shape)

    @property
    def lazy(self) -> bool:
        """Whether the values are not in memory."""
        return not isinstance(self.values, np.ndarray)


def unlabelled(name: Hashable, values: Any) -> Variable:
    """Name the trailing axes of a (chain, draw, ...) array as ArviZ does."""
    return Variable(name, values, tuple(f"{name}_dim_{axis}" for axis in range(values.ndim - 2)))


@dataclass(frozen=True)
class Draws:
    """Variables with equal numbers of chains and draws, and how to hand results back."""

    variables: tuple[Variable, ...]
    coords: Mapping[Any, Any] = field(default_factory=dict)
    container: Container = "dataset"
    maybe_swapped: bool = False  # whether only their order told the chain axis from the draw axis
    maybe_merged: bool = False  # whether only the lack of a chain axis made them one chain
    growing: bool = False  # whether they came in blocks, so that their length means nothing
    chain_labels: tuple[Any, ...] = ()  # what the user calls the chains, if not 0, 1, ...
    ensemble: bool = False  # whether the chains are the dependent walkers of an ensemble
    stats: tuple[Variable, ...] = ()  # the sampler's own records, which are never targets
    from_log: bool = False  # whether a column such as BEAST's "posterior" is the log density
    library: str = ""  # the one that made the draws, if they say so
    seconds_per_draw: float | None = None  # that all chains together took, if they say so
    # The variables that the sampler is known to move. True if it must move every element.
    free: Mapping[Hashable, bool] = field(default_factory=dict)
    doubts: tuple[Doubt, ...] = ()
    boundary: Boundary | None = None  # that the divergences meet, if a driver has found it
    # A driver's search for that. It is slow, so a guard calls it only where it would decide.
    find_boundary: Callable[[], Boundary | None] | None = None
    mends: Mends = ()
    provenance: Provenance = field(default_factory=Provenance)
    notes: tuple[str, ...] = ()  # for a report, on what cannot be told from these draws
    burn_in: int = 0  # the draws that have been discarded from each chain
    first_state: int | None = None  # what a log's own count of steps had reached after them
    reading: Reading = Reading()
    # The rest serves only the way from a reader to `select`.
    source: str = ""  # the file or the item, where several are to be joined
    weights: Any = None  # repeat counts that are yet to be applied, as (chain, draw)
    read_errors: Mapping[Hashable, Exception] = field(
        default_factory=dict
    )  # raised only if selected
    # The chain and draw dimensions by which ``coords`` selects, each with its labels or None.
    axes: tuple[tuple[Hashable, Any], ...] = (("chain", None), ("draw", None))

    @property
    def chains(self) -> int:
        """The number of chains."""
        return int(self.variables[0].values.shape[0])

    @property
    def length(self) -> int:
        """The number of draws in each chain."""
        return int(self.variables[0].values.shape[1])

    @property
    def size(self) -> int:
        """The number of parameters."""
        return sum(variable.size for variable in self.variables)

    @property
    def lazy(self) -> bool:
        """Whether any variable is not in memory."""
        return any(variable.lazy for variable in self.variables)

    @property
    def lasting_doubts(self) -> list[Doubt]:
        """The doubts that more draws will not settle."""
        return [doubt for doubt in self.doubts if not doubt.curable]

    @property
    def chain_word(self) -> str:
        """What the user calls one of these chains."""
        return "walker" if self.ensemble else "chain"

    def name_chains(self, chains: Sequence[int]) -> str:
        """Name some chains, given their places, as in ``walkers 3, 17``."""
        labels = self.chain_labels if len(self.chain_labels) == self.chains else range(self.chains)
        plural = "s" if len(chains) > 1 else ""
        return f"{self.chain_word}{plural} {list_names([str(labels[i]) for i in chains])}"

    def spans(self) -> Iterator[tuple[Variable, slice]]:
        """Pair each variable with its place in the flat list of parameters."""
        start = 0
        for variable in self.variables:
            yield variable, slice(start, start + variable.size)
            start += variable.size

    def labels(self) -> list[str]:
        """Name every parameter as ArviZ does: ``mu``, ``theta[Choate]``, ``cov[a, b]``."""
        labels = []
        for variable in self.variables:
            name = variable.label
            axes = [
                [str(label) for label in self._index(dim, size)]
                for dim, size in zip(variable.dims, variable.shape, strict=True)
            ]
            indices = (", ".join(index) for index in itertools.product(*axes))
            labels += [f"{name}[{index}]" for index in indices] if axes else [name]
        return labels

    def _index(self, dim: Hashable, size: int) -> Any:
        return self.coords[dim].values if dim in self.coords else range(size)

    def without_values(self) -> "Draws":
        """Keep only what is known about the draws, so that a report need not hold their memory."""
        bare = replace(self, variables=(), stats=(), coords={}, read_errors={}, axes=Draws.axes)
        return replace(bare, find_boundary=None)

    def head(self, length: int) -> "Draws":
        """Keep the first draws of each chain."""
        return self.changed(lambda values: values[:, :length])

    def after(self, burn_in: int) -> "Draws":
        """Discard the first draws of each chain."""
        if not burn_in:
            return self
        kept = self.changed(lambda values: values[:, burn_in:])
        return replace(kept, burn_in=self.burn_in + burn_in)

    def changed(self, change: Callable[[Any], Any]) -> "Draws":
        """Apply a function to the array of each variable and statistic."""
        variables, stats = (
            tuple(replace(v, values=change(v.values)) for v in group)
            for group in (self.variables, self.stats)
        )
        return replace(self, variables=variables, stats=stats)

    def with_stats(self, stats: Mapping[Any, Any]) -> "Draws":
        """Attach the sampler's records, given as (chain, draw, ...) arrays."""
        return replace(self, stats=tuple(unlabelled(*item) for item in stats.items()))

    def with_doubts(self, *doubts: Doubt) -> "Draws":
        """Add the doubts whose cause is new."""
        by_cause = {doubt.cause: doubt for doubt in (*self.doubts, *doubts)}
        return replace(self, doubts=tuple(by_cause.values())) if doubts else self

    def with_notes(self, *notes: str) -> "Draws":
        """Add notes for a report."""
        return replace(self, notes=(*self.notes, *notes))

    def all_free(self) -> "Draws":
        """Say that the sampler must move every element, as with an ensemble's coordinates."""
        return replace(self, free={variable.name: True for variable in self.variables})

    def set_apart(self, names: Collection[Hashable]) -> "Draws":
        """Make statistics of these variables, unless that would leave none."""
        kept = tuple(v for v in self.variables if v.name not in names)
        if len(kept) in (0, len(self.variables)):
            return self
        apart = (v for v in self.variables if v.name in names)
        return replace(self, variables=kept, stats=(*self.stats, *apart))

    @property
    def circular(self) -> Flags:
        """Flag the parameters that are angles."""
        return np.repeat([v.circular for v in self.variables], [v.size for v in self.variables])

    def columns(self, parameters: Iterable[int]) -> Iterator[Any]:
        """Yield the (chain, draw) array of each of a few parameters, given their flat places."""
        starts = np.cumsum([0, *(variable.size for variable in self.variables)])
        for place in parameters:
            owner = int(np.searchsorted(starts, place, side="right")) - 1
            variable = self.variables[owner]
            yield variable.values[(..., *np.unravel_index(place - starts[owner], variable.shape))]

    def pick(self, parameters: Iterable[int]) -> Floats:
        """Copy a few parameters into (parameter, chain, draw)."""
        picked = [np.ma.filled(as_floats(column), np.nan) for column in self.columns(parameters)]
        return np.array(picked).reshape(-1, self.chains, self.length)

    def at_places(self, places: Ints) -> Floats:
        """Copy a few draws, counted with the chains end to end, into (parameter, draw)."""
        index = np.divmod(places, self.length)
        parts = [
            as_floats(v.values.vindex[index] if v.lazy else v.values[index]) for v in self.variables
        ]
        flat = [np.ma.filled(part, np.nan).reshape(len(places), -1).T for part in parts]
        return np.ascontiguousarray(np.concatenate(flat))

    def at(self, chains: Ints, draws: Ints) -> Floats:
        """Copy the same few draws of some chains into (parameter, chain, draw)."""
        places = chains[:, None] * self.length + draws
        return self.at_places(places.ravel()).reshape(-1, *places.shape)

    def examples(self, most: int) -> Floats:
        """Copy a few finite parameters, spread over all there are, as (parameter, chain, draw)."""
        picked = self.pick(spaced(0, self.size, most))
        return picked[np.isfinite(picked).all(axis=(1, 2))]

    def only(self, chosen: Flags) -> "Draws":
        """Keep the flagged parameters, in order. A cut variable becomes unlabelled views."""
        variables = []
        for variable, span in self.spans():
            if chosen[span].all():
                variables.append(variable)
            elif chosen[span].any():
                flat = variable.values.reshape(self.chains, self.length, -1)
                edges = np.flatnonzero(np.diff(chosen[span], prepend=False, append=False))
                stretches = [slice(*ends) for ends in edges.reshape(-1, 2)]
                # Dask would read a chunk again for each stretch.
                for places in [np.flatnonzero(chosen[span])] if variable.lazy else stretches:
                    part = unlabelled(variable.name, flat[..., places])
                    variables.append(replace(variable, values=part.values, dims=part.dims))
        return Draws(tuple(variables), ensemble=self.ensemble)

    def stacked(self) -> Floats:
        """Copy everything into one array, (parameter, chain, draw)."""
        shape = (self.chains, self.length, -1)
        parts = [np.ma.filled(as_floats(v.values), np.nan) for v in self.variables]
        joined = np.concatenate([part.reshape(shape).transpose(2, 0, 1) for part in parts])
        return np.ascontiguousarray(joined)

    def to_dataset(self, beside: Collection[Hashable] = ()) -> Any:
        """Label the draws, without copying them. The statistics ``beside`` become coordinates."""
        attrs: dict[str, Any] = {ENSEMBLE_ATTR: 1} if self.ensemble else {}
        attrs |= {DOUBTS_ATTR: json.dumps(self.doubts)} if self.doubts else {}
        named = {variable.key: variable for variable in self.variables}
        stats = [v for v in self.stats if v.name in beside and v.name not in named and not v.shape]
        return xr.Dataset(
            {name: (("chain", "draw", *v.dims), v.values, attrs) for name, v in named.items()},
            {"chain": np.arange(self.chains), "draw": np.arange(self.length)}
            | dict(self.coords)
            | {v.name: (("chain", "draw"), v.values) for v in stats},
            attrs | self._origin_attrs(),
        )

    def _origin_attrs(self) -> dict[str, Any]:
        provenance = replace(self.provenance, burn_in=self.provenance.burn_in + self.burn_in)
        attrs = self.sampler_attrs() | provenance.attrs()
        if self.from_log:
            attrs[LOG_ATTR] = 1
        if self.notes:
            attrs[NOTES_ATTR] = json.dumps(self.notes)
        # Under PyMC's name, a Dataset would be taken for a part of its result.
        if self.library not in ("", "pymc", "nutpie"):
            attrs["inference_library"] = self.library
        return attrs

    def sampler_attrs(self) -> dict[str, Any]:
        """Store what a later check must know of the sampler, since the draws do not show it."""
        # By name, since a variable's own attrs would pass to what is derived from it.
        free = {v.label: self.free[v.name] for v in self.variables if v.name in self.free}
        attrs = {FREE_ATTR: json.dumps(free)} if free else {}
        if events := [v.label for v in self.variables if v.event]:
            attrs[EVENTS_ATTR] = json.dumps(events)
        if self.mends:
            attrs[MENDS_ATTR] = json.dumps(to_stored(self.mends))
        if self.boundary:
            attrs[BOUNDARY_ATTR] = json.dumps(self.boundary)
        return attrs | self.provenance.sampler_attrs()


def labelled(
    values: Mapping[Any, Any], coords: Mapping[Any, Any], dims: Mapping[Any, Any]
) -> Draws:
    """Label (chain, draw, ...) arrays by ArviZ's ``coords`` and ``dims``."""
    variables = []
    for name, array in values.items():
        given = [*dims.get(name, ()), *[None] * array.ndim][: array.ndim - 2]
        names = tuple(dim or f"{name}_dim_{axis}" for axis, dim in enumerate(given))
        variables.append(Variable(name, array, names))
    used = {dim for variable in variables for dim in variable.dims}
    labels = xr.Coordinates({dim: labels for dim, labels in coords.items() if dim in used})
    return Draws(tuple(variables), dict(labels))


def spaced(start: int, stop: int, most: int) -> Ints:
    """Pick at most this many places, evenly spread from ``start`` to just before ``stop``."""
    return np.linspace(start, stop - 1, min(most, stop - start)).astype(int)


def as_floats(values: Any) -> Any:
    """Load values as float64, keeping any mask."""
    loaded = values if isinstance(values, np.ndarray) else values.compute()
    return loaded.astype(float, copy=False)
