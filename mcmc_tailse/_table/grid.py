"""Arrange the cells of one fit, or of several side by side, and write the notes below them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from string import ascii_lowercase

from mcmc_tailse._table.cells import (
    BLANK,
    Cell,
    Entry,
    Grid,
    Name,
    Note,
    Phrase,
    cells_in,
    comparison_cells,
    diagnostic_columns,
    estimate_columns,
)
from mcmc_tailse._table.comparison import Comparison
from mcmc_tailse._table.numbers import Contents, Numbers
from mcmc_tailse._table.rows import Row, rows_of

_NOTHING = Phrase("", ())
_OF_COMPARISON = {
    "elpd": Name("", "elpd", below_rule=True),
    "elpd_diff": Name("", "Difference from best", continues=True),
    "se_diff": Name("", "SE of difference", continues=True),
}


def one_fit(
    numbers: Numbers,
    names: list[Name],
    comparison: Comparison | None,
    contents: Contents,
    cautions: Sequence[str],
) -> Grid:
    """Give a row for each parameter, and a column for each statistic."""
    cells = estimate_columns(numbers, contents) | diagnostic_columns(numbers, contents)
    columns: dict[str, list[Entry]] = {heading: [*each] for heading, each in cells.items()}
    if comparison:
        (elpd,) = comparison_cells(comparison, contents)["elpd"]
        names = [*names, _OF_COMPARISON["elpd"]]
        for place, entries in enumerate(columns.values()):
            entries.append(BLANK if place else elpd)
    legend = _legend(contents, [numbers], comparison, side_by_side=False)
    return _with_notes(Grid(names, columns, []), cautions, legend)


def several_fits(
    fits: Mapping[str, Numbers | None],
    names: Mapping[Row, Name],
    comparison: Comparison | None,
    contents: Contents,
    cautions: Sequence[str],
) -> Grid:
    """Give a column for each fit, and a few lines for each parameter, as journals do."""
    stacks = [_stacks(numbers, contents) if numbers else {} for numbers in fits.values()]
    lines: list[tuple[Name, list[Phrase]]] = []
    for row, name in names.items():
        of_fits = [each.get(row, {}) for each in stacks]
        for line in dict.fromkeys(line for stack in of_fits for line in stack):
            phrases = [stack.get(line, _NOTHING) for stack in of_fits]
            if line is None:
                lines.append((name, phrases))
            elif any(phrase.cells for phrase in phrases):
                lines.append((Name("", line, continues=True), phrases))
    if comparison:
        for key, cells in comparison_cells(comparison, contents).items():
            lines.append((_OF_COMPARISON[key], [_phrase("{}", cell) for cell in cells]))
    columns: dict[str, list[Entry]] = {
        heading: [phrases[place] for _, phrases in lines] for place, heading in enumerate(fits)
    }
    grid = Grid([name for name, _ in lines], columns, [], side_by_side=True)
    legend = _legend(contents, list(filter(None, fits.values())), comparison, side_by_side=True)
    return _with_notes(grid, cautions, legend)


def _stacks(numbers: Numbers, contents: Contents) -> dict[Row, dict[str | None, Phrase]]:
    """Give each parameter's lines, by their labels. The first has the parameter's own name."""
    columns = estimate_columns(numbers, contents).values()
    diagnostics = diagnostic_columns(numbers, contents).values()
    stacks = {}
    for place, row in enumerate(rows_of(numbers.names)):
        stack = _stack([cells[place] for cells in columns], contents)
        if diagnostics:
            stack["ESS, R-hat"] = _phrase("{}, {}", *(cells[place] for cells in diagnostics))
        stacks[row] = stack
    return stacks


def _stack(cells: list[Cell], contents: Contents) -> dict[str | None, Phrase]:
    """Brackets hold the sd here, so Monte Carlo errors need lines of their own."""
    centre, *others = (replace(cell, error="") for cell in cells)
    errors = [Cell(c.error, power=c.power) if c.error else BLANK for c in cells]
    stack: dict[str | None, Phrase] = {None: Phrase("{}", (centre,))}
    if not contents.distances:
        sd, lower, upper = others[:3]
        if sd.digits or sd.footnote:
            stack[None] = Phrase("{} ({})", (centre, sd))
        stack[""] = _phrase("[{}, {}]", lower, upper)
    if contents.show_mcse:
        stack["MCSE"] = (
            _phrase("{} ({})", *errors[:2]) if errors[1].digits else _phrase("{}", errors[0])
        )
        stack["MCSE of ends"] = _phrase("[{}, {}]", *errors[2:4])
    if contents.direction:
        stack["P(sign)"] = _phrase("{}, {}", *cells[-2:])
    return stack


def _phrase(template: str, *cells: Cell) -> Phrase:
    is_void = all(cell.is_blank for cell in cells) or (len(cells) > 1 and set(cells) == {Cell()})
    return _NOTHING if is_void else Phrase(template, cells)


def _with_notes(grid: Grid, cautions: Sequence[str], legend: str) -> Grid:
    """Letter the footnotes in the order in which they are met."""
    in_order = (c.footnote for _, row in grid.rows() for entry in row for c in cells_in(entry))
    marks = dict(zip(dict.fromkeys(filter(None, in_order)), ascii_lowercase, strict=False))

    def marked(cell: Cell) -> Cell:
        return replace(cell, mark=marks[cell.footnote]) if cell.footnote else cell

    def lettered(entry: Entry) -> Entry:
        if isinstance(entry, Cell):
            return marked(entry)
        return replace(entry, cells=tuple(map(marked, entry.cells)))

    notes = [Note(text, is_caution=True) for text in cautions]
    notes += [Note(legend), *(Note(*item) for item in marks.items())]
    columns = {heading: list(map(lettered, entries)) for heading, entries in grid.columns.items()}
    return replace(grid, columns=columns, notes=notes)


def _legend(
    contents: Contents, fits: Sequence[Numbers], comparison: Comparison | None, side_by_side: bool
) -> str:
    """Say what the table shows, so that it can stand alone."""
    sentences = [_of_columns(contents, side_by_side)]
    if any(numbers.circular.any() for numbers in fits):
        sentences.append(
            "Angles are in radians. Their statistics are circular, and an interval may pass "
            "through ±π."
        )
    if contents.direction:
        sentences.append("P(sign) is the posterior probability of the sign that is shown.")
        if any(n.directions and (n.directions.is_bound & ~n.is_event).any() for n in fits):
            sentences.append(
                "Where few draws or none lack that sign, it is a 95% lower confidence bound."
            )
    if contents.diagnostics:
        sentences.append(
            f"ESS is the least effective sample size of the {contents.center} and the two tails."
        )
    if comparison:
        sentences.append(
            "The elpd is the expected log predictive density, by Pareto-smoothed leave-one-out "
            "cross-validation."
        )
    return " ".join([*sentences, *_of_digits(contents, side_by_side, bool(comparison))])


def _of_columns(contents: Contents, side_by_side: bool) -> str:
    kind = "central" if contents.ci_kind == "eti" else "highest-density"
    interval = f"{100 * contents.ci_prob:g}% {kind} credible interval"
    if contents.distances:
        return f"Posterior median, with the distances to the ends of the {interval}."
    if side_by_side:
        return f"Posterior {contents.center} (standard deviation), and [{interval}]."
    interval += " (HDI)" if contents.ci_kind == "hdi" else ""
    return f"Posterior {contents.center}, standard deviation (SD) and {interval}."


def _of_digits(contents: Contents, side_by_side: bool, compared: bool) -> list[str]:
    sentences = []
    if side_by_side:
        if contents.show_mcse:
            sentences.append("MCSE is the Monte Carlo standard error.")
        bracketed = ["P(sign)"] * contents.direction + ["the elpd"] * (
            compared and contents.show_mcse
        )
        if bracketed:
            rows = " and of ".join(bracketed)
            sentences.append(f"In the rows of {rows}, brackets hold Monte Carlo standard errors.")
    elif contents.show_mcse or contents.direction:
        sentences.append("Monte Carlo standard errors are in brackets.")
    if not contents.show_mcse:
        sooner = f", or at significant digit {contents.max_digits}" if contents.max_digits else ""
        sentences.append(
            f"Each estimate ends at the first digit that Monte Carlo error leaves in doubt{sooner}."
        )
    return sentences
