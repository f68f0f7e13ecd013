"""The table's cells and notes, with their digits chosen but not yet their markup."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np

from mcmc_tailse._diagnostics.digits import (
    last_place,
    rounded,
    shared_power,
    significant_place,
    written,
)
from mcmc_tailse._diagnostics.ranks import central_ends
from mcmc_tailse._stopping.measure.estimates import Estimates, heading
from mcmc_tailse._table.comparison import Comparison
from mcmc_tailse._table.direction import Directions
from mcmc_tailse._table.events import Events
from mcmc_tailse._table.numbers import Contents, Numbers

_HEAVY_TAILS = "The median, since the tails are too heavy for a mean to be estimated reliably."
_NO_SD = "Not given, since it would rest on a few extreme draws."
_CONSTANT = "The same in every draw."
_NO_ESTIMATE = "Not given, since the draws allow no estimate. They may be too few, or not finite."
_NEIGHBOUR = "Within Monte Carlo error, it could also be a neighbouring value."
_PROBABILITY = "The posterior probability of this event."
_BOUND = (
    "A 95% confidence bound on the probability of this event, since it happened in nearly no draw "
    "or in nearly all."
)
_IF_INDEPENDENT = " It takes the draws as independent, since nothing else shows how they mix."
_COULD_BE_BEST = "Within Monte Carlo error, this fit could also be the best."
_MOST_PLACES_APART = 6  # of the three numbers that share a power of ten
_FEWEST_UNITS = 3  # of the last place in a distance, for it to share that place with the others


@dataclass(frozen=True)
class Cell:
    """A number as it is printed. An empty one is shown as a dash."""

    digits: str = ""
    error: str = ""
    above: str = ""  # the distance up to the interval's end, with its sign
    below: str = ""
    power: int = 0  # of ten, by which all of these are multiplied
    is_bound: bool = False
    word: str = ""  # in place of a number
    footnote: str = ""
    mark: str = ""  # the letter of that footnote
    is_upper: bool = False  # whether the bound is
    is_blank: bool = False  # whether no number belongs here, so that there is no dash either

    @property
    def relation(self) -> str:
        """The sign before a bound."""
        return ("<" if self.is_upper else ">") if self.is_bound else ""

    @property
    def value(self) -> float:
        """The number that the reader sees."""
        return float(f"{self.digits}e{self.power}") if self.digits else math.nan


BLANK = Cell(is_blank=True)


@dataclass(frozen=True)
class Phrase:
    """Several numbers in one place, as fits side by side have them."""

    template: str  # such as "[{}, {}]"
    cells: tuple[Cell, ...]

    def filled(self, write: Callable[[Cell], str]) -> str:
        """Write it, given a format's way to write one number."""
        return self.template.format(*map(write, self.cells))


Entry = Cell | Phrase


def cells_in(entry: Entry) -> tuple[Cell, ...]:
    """List the numbers in one place of the table."""
    return entry.cells if isinstance(entry, Phrase) else (entry,)


@dataclass(frozen=True)
class Note:
    """A line below the table."""

    text: str
    mark: str = ""
    is_caution: bool = False


@dataclass(frozen=True)
class Name:
    """A row's name: the user's own label in LaTeX, if any, and then plain text."""

    label: str
    text: str
    continues: bool = False  # whether the row says more of the parameter above it
    below_rule: bool = False  # whether it is the first that speaks of a fit as a whole


@dataclass(frozen=True)
class Grid:
    """All that a format has to lay out."""

    names: list[Name]
    columns: dict[str, list[Entry]]  # by heading
    notes: list[Note]
    side_by_side: bool = False  # whether each column is a fit, and all its entries are phrases

    def rows(self) -> list[tuple[Name, tuple[Entry, ...]]]:
        """Pair each name with its entries."""
        return list(zip(self.names, zip(*self.columns.values(), strict=True), strict=True))


def _place(value: float, error: float, show_error: bool, max_digits: int | None) -> int:
    """A value without error, such as a year, must stay what it is."""
    place = last_place(value, error, show_error)
    if max_digits and value and error > 0:
        return max(place, significant_place(value, max_digits))
    return place


def _number_cell(
    value: float,
    error: float,
    show_error: bool = False,
    max_digits: int | None = None,
    is_atom: bool = False,
) -> Cell:
    """Round a value by its error."""
    if not math.isfinite(value):
        return Cell()
    place = _place(value, 0 if is_atom else error, show_error, max_digits)
    number, footnote = rounded(value, place), _NEIGHBOUR if is_atom else ""
    if not (show_error and math.isfinite(error)):
        power = shared_power(number)
        return Cell(written(number, power), power=power, footnote=footnote)
    spread = rounded(error, last_place(error if is_atom else value, error, True))
    power = shared_power(number, spread)
    return Cell(written(number, power), written(spread, power), power=power, footnote=footnote)


def cells_of(estimates: Estimates, contents: Contents) -> list[Cell]:
    """Round each estimate by its own error."""
    rows = zip(estimates.values.tolist(), estimates.errors.tolist(), estimates.is_atom, strict=True)
    return [
        _number_cell(value, error, contents.show_mcse, contents.max_digits, is_atom)
        for value, error, is_atom in rows
    ]


def _with_distances(numbers: Numbers, row: int, max_digits: int | None) -> Cell:
    """Write a median and its two distances to one place, as is the custom.

    That is the coarsest of their own three, unless it would all but erase the shorter distance.
    """
    median, error = float(numbers.median.values[row]), float(numbers.median.rounding_errors[row])
    values, errors = [median], [error]
    for end in (numbers.upper, numbers.lower):
        distance = float(end.values[row]) - median
        if numbers.circular[row]:  # The way round is anticlockwise to the upper end.
            distance = distance % math.tau if end is numbers.upper else -(-distance % math.tau)
        values.append(distance)
        # The two errors mostly go together, so this does not understate that of their difference.
        errors.append(math.hypot(error, end.rounding_errors[row]))
    if not all(map(math.isfinite, values)):
        return Cell()
    places = [_place(*each, False, max_digits) for each in zip(values, errors, strict=True)]
    if min(map(abs, values[1:])) >= _FEWEST_UNITS * 10.0 ** max(places) and all(errors):
        places = [max(places)] * 3
    places = [max(place, max(places) - _MOST_PLACES_APART) for place in places]
    middle, up, down = map(rounded, values, places)
    power = shared_power(middle, up, down)
    above, below = written(abs(up), power), written(abs(down), power)
    has_atom = any(each.is_atom[row] for each in (numbers.median, numbers.lower, numbers.upper))
    return Cell(
        written(middle, power),
        above=("-" if up < 0 else "+") + above,
        below=("+" if down > 0 else "-") + below,
        power=power,
        footnote=_NEIGHBOUR if has_atom else "",
    )


def _probability_cell(value: float, error: float, show_error: bool, max_digits: int | None) -> Cell:
    """Keep enough nines for it not to read as a certainty."""
    if max_digits and 0.5 < value < 1:
        max_digits = max(max_digits, -Decimal(1 - value).adjusted())
    return _number_cell(value, error, show_error, max_digits)


def _bound_cell(bound: float, is_upper: bool = False) -> Cell:
    """Round outwards, which keeps it a bound."""
    if not math.isfinite(bound):
        return Cell()
    unit = Decimal(1).scaleb(Decimal(bound if is_upper else 1 - bound).adjusted())
    number = Decimal(bound).quantize(unit, ROUND_CEILING if is_upper else ROUND_FLOOR)
    return Cell(written(number), is_bound=True, is_upper=is_upper)


def direction_cell(directions: Directions, row: int, contents: Contents) -> Cell:
    """Write a sign's probability with its error, or else its bound."""
    probability, error = float(directions.probabilities[row]), float(directions.errors[row])
    if directions.is_bound[row]:
        return _bound_cell(probability)
    return _probability_cell(probability, error, True, contents.max_digits)


def event_cell(events: Events, row: int, contents: Contents) -> Cell:
    """Write an event's probability, or else its bound."""
    value, error = float(events.probabilities.values[row]), float(events.probabilities.errors[row])
    if math.isfinite(bound := float(events.bounds[row])):
        footnote = _BOUND + _IF_INDEPENDENT * events.taken_as_independent
        return replace(_bound_cell(bound, is_upper=value < 0.5), footnote=footnote)
    cell = _probability_cell(value, error, contents.show_mcse, contents.max_digits)
    return replace(cell, footnote=_PROBABILITY)


def _centre_cells(numbers: Numbers, contents: Contents) -> list[Cell]:
    """Give the first column: a mean or a median, or else the value of a constant."""
    if contents.distances:
        rows = range(len(numbers.names))
        cells = [_with_distances(numbers, row, contents.max_digits) for row in rows]
    else:
        cells = cells_of(numbers.mean.filled_from(numbers.median), contents)
    for row, constant in enumerate(numbers.constants.tolist()):
        if math.isfinite(constant):
            cells[row] = replace(_number_cell(constant, 0), footnote=_CONSTANT)
        elif numbers.heavy_tailed[row]:
            cells[row] = replace(cells[row], footnote=_HEAVY_TAILS)
        elif not cells[row].digits:
            cells[row] = Cell(footnote=_NO_ESTIMATE)
    return cells


def estimate_columns(numbers: Numbers, contents: Contents) -> dict[str, list[Cell]]:
    """Give the cells of the centre, the sd, the interval and the direction, by their headings."""
    centres = _centre_cells(numbers, contents)
    others = {}
    if not contents.distances:
        sds = zip(cells_of(numbers.sd, contents), numbers.without_sd, strict=True)
        others["SD"] = [Cell(footnote=_NO_SD) if withheld else cell for cell, withheld in sds]
        headings = ["HDI lower", "HDI upper"]
        if contents.ci_kind == "eti":
            headings = list(map(heading, central_ends(contents.ci_prob)))
        for name, end in zip(headings, (numbers.lower, numbers.upper), strict=True):
            others[name] = cells_of(end, contents)
    if directions := numbers.directions:
        signs = {1.0: "positive", -1.0: "negative"}
        others["Sign"] = [Cell(word=signs.get(sign, "")) for sign in directions.signs.tolist()]
        others["P(sign)"] = [
            direction_cell(directions, row, contents) for row in range(len(centres))
        ]
    if events := numbers.events:
        for row in np.flatnonzero(events.flags).tolist():
            centres[row] = event_cell(events, row, contents)
            for cells in others.values():
                cells[row] = BLANK
    return {contents.center.capitalize(): centres} | others


def diagnostic_columns(numbers: Numbers, contents: Contents) -> dict[str, list[Cell]]:
    """Give the cells of the ESS and R-hat, if they were asked for. An ESS is good to two digits."""
    if not contents.diagnostics or numbers.ess is None or numbers.r_hat is None:
        return {}

    def cells(values: list[float], place: Callable[[float], int]) -> list[Cell]:
        return [Cell(written(rounded(x, place(x))) if math.isfinite(x) else "") for x in values]

    return {
        "ESS": cells(numbers.ess.tolist(), lambda ess: max(significant_place(ess, 2), 0)),
        "R-hat": cells(numbers.r_hat.tolist(), lambda _: -3),
    }


def comparison_cells(comparison: Comparison, contents: Contents) -> dict[str, list[Cell]]:
    """Give each row's cell for each fit. Only differences matter, so none loses a whole unit."""

    def cell(value: float, error: float) -> Cell:
        max_digits = contents.max_digits
        if max_digits and math.isfinite(value):
            max_digits = max(max_digits, Decimal(value).adjusted() + 1)
        return _number_cell(value, error, contents.show_mcse and error > 0, max_digits)

    rows = {
        name: list(map(cell, estimates.values.tolist(), estimates.errors.tolist()))
        for name, estimates in comparison.rows().items()
    }
    if "elpd_diff" in rows:
        for fit in np.flatnonzero(comparison.could_be_best):
            rows["elpd_diff"][fit] = replace(rows["elpd_diff"][fit], footnote=_COULD_BE_BEST)
        for fit in np.flatnonzero(comparison.difference.errors == 0):
            rows["se_diff"][fit] = BLANK
    return rows
