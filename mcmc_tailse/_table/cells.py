"""The table's headings, cells and notes, with their digits chosen but not yet their markup."""

import math
from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR, Decimal

from mcmc_tailse._diagnostics.digits import last_place, rounded, shared_power, written
from mcmc_tailse._diagnostics.ranks import central_ends
from mcmc_tailse._stopping.measure.estimates import Estimates, heading
from mcmc_tailse._table.direction import Directions
from mcmc_tailse._table.numbers import Contents, Numbers

_HEAVY_TAILS = "The median, since the tails are too heavy for a mean to be estimated reliably."
_NO_SD = "Not given, since it would rest on a few extreme draws."
_CONSTANT = "The same in every draw."
_NO_ESTIMATE = "Not given, since the draws allow no estimate. They may be too few, or not finite."
_NEIGHBOUR = "Within Monte Carlo error, it could also be a neighbouring value."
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

    @property
    def value(self) -> float:
        """The number that the reader sees."""
        return float(f"{self.digits}e{self.power}") if self.digits else math.nan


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


@dataclass(frozen=True)
class Grid:
    """All that a format has to lay out."""

    names: list[Name]
    columns: dict[str, list[Cell]]  # by heading
    notes: list[Note]

    def rows(self) -> list[tuple[Name, tuple[Cell, ...]]]:
        """Pair each name with its cells."""
        return list(zip(self.names, zip(*self.columns.values(), strict=True), strict=True))


def _number_cell(
    value: float, error: float, show_error: bool = False, is_atom: bool = False
) -> Cell:
    """Round a value by its error."""
    if not math.isfinite(value):
        return Cell()
    place = last_place(value, 0 if is_atom else error, show_error)
    number, footnote = rounded(value, place), _NEIGHBOUR if is_atom else ""
    if not (show_error and math.isfinite(error)):
        power = shared_power(number)
        return Cell(written(number, power), power=power, footnote=footnote)
    spread = rounded(error, last_place(error, error, True) if is_atom else place)
    power = shared_power(number, spread)
    return Cell(written(number, power), written(spread, power), power=power, footnote=footnote)


def cells_of(estimates: Estimates, show_error: bool) -> list[Cell]:
    """Round each estimate by its own error."""
    rows = zip(estimates.values.tolist(), estimates.errors.tolist(), estimates.is_atom, strict=True)
    return [_number_cell(value, error, show_error, is_atom) for value, error, is_atom in rows]


def _with_distances(numbers: Numbers, row: int) -> Cell:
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
    places = list(map(last_place, values, errors))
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


def direction_cell(directions: Directions, row: int) -> Cell:
    """Write a sign's probability with its error, or else its bound."""
    probability = float(directions.probabilities[row])
    if not (directions.is_bound[row] and math.isfinite(probability)):
        return _number_cell(probability, float(directions.errors[row]), show_error=True)
    # Rounding down keeps it a bound.
    unit = Decimal(1).scaleb(Decimal(1 - probability).adjusted())
    return Cell(written(Decimal(probability).quantize(unit, ROUND_FLOOR)), is_bound=True)


def _centre_cells(numbers: Numbers, contents: Contents) -> list[Cell]:
    """Give the first column: a mean or a median, or else the value of a constant."""
    if contents.distances:
        cells = [_with_distances(numbers, row) for row in range(len(numbers.names))]
    else:
        cells = cells_of(numbers.mean.filled_from(numbers.median), contents.show_mcse)
    for row, constant in enumerate(numbers.constants.tolist()):
        if math.isfinite(constant):
            cells[row] = replace(_number_cell(constant, 0), footnote=_CONSTANT)
        elif numbers.heavy_tailed[row]:
            cells[row] = replace(cells[row], footnote=_HEAVY_TAILS)
        elif not cells[row].digits:
            cells[row] = Cell(footnote=_NO_ESTIMATE)
    return cells


def make_grid(numbers: Numbers, contents: Contents, names: list[Name], cautions: list[str]) -> Grid:
    """Round the numbers, and letter the footnotes in the order in which they are met."""
    columns = _columns(numbers, contents)
    in_order = (cell.footnote for row in zip(*columns.values(), strict=True) for cell in row)
    marks = dict(zip(dict.fromkeys(filter(None, in_order)), "abcde", strict=False))
    lettered = {
        name: [replace(cell, mark=marks.get(cell.footnote, "")) for cell in cells]
        for name, cells in columns.items()
    }
    notes = [Note(text, is_caution=True) for text in cautions]
    notes += [
        Note(_legend(columns, contents, bool(numbers.circular.any()))),
        *(Note(*item) for item in marks.items()),
    ]
    return Grid(names, lettered, notes)


def _columns(numbers: Numbers, contents: Contents) -> dict[str, list[Cell]]:
    """Give the cells under each heading."""
    columns = {contents.center.capitalize(): _centre_cells(numbers, contents)}
    if not contents.distances:
        sds = zip(cells_of(numbers.sd, contents.show_mcse), numbers.without_sd, strict=True)
        columns["SD"] = [Cell(footnote=_NO_SD) if withheld else cell for cell, withheld in sds]
        headings = ["HDI lower", "HDI upper"]
        if contents.ci_kind == "eti":
            headings = list(map(heading, central_ends(contents.ci_prob)))
        for name, end in zip(headings, (numbers.lower, numbers.upper), strict=True):
            columns[name] = cells_of(end, contents.show_mcse)
    if directions := numbers.directions:
        signs = {1.0: "positive", -1.0: "negative"}
        columns["Sign"] = [Cell(word=signs.get(sign, "")) for sign in directions.signs.tolist()]
        columns["P(sign)"] = [direction_cell(directions, row) for row in range(len(numbers.names))]
    return columns


def _legend(columns: dict[str, list[Cell]], contents: Contents, has_angles: bool) -> str:
    """Say what the table shows, so that it can stand alone."""
    kind = "central" if contents.ci_kind == "eti" else "highest-density"
    interval = f"{100 * contents.ci_prob:g}% {kind} credible interval"
    if contents.ci_kind == "hdi" and not contents.distances:
        interval += " (HDI)"
    sentences = [f"Posterior {contents.center}, standard deviation (SD) and {interval}."]
    if contents.distances:
        sentences = [f"Posterior median, with the distances to the ends of the {interval}."]
    if has_angles:
        sentences.append(
            "Angles are in radians. Their statistics are circular, and an interval may pass "
            "through ±π."
        )
    if contents.direction:
        sentences.append("P(sign) is the posterior probability of the sign that is shown.")
        if any(cell.is_bound for cell in columns["P(sign)"]):
            sentences.append(
                "Where few draws or none lack that sign, it is a 95% lower confidence bound."
            )
    if any(cell.error for cells in columns.values() for cell in cells):
        sentences.append("Monte Carlo standard errors are in brackets.")
    if not contents.show_mcse:
        sentences.append(
            "Each estimate ends at the first digit that Monte Carlo error leaves in doubt."
        )
    return " ".join(sentences)
