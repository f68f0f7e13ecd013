"""Lay out a report: the cause and its remedy, the size of the run, the table, and other notes."""

import html
from typing import Any

import numpy as np
import pandas as pd

from mcmc_tailse._diagnostics.digits import justified, plain
from mcmc_tailse._messages import (
    AT_COMMAND_LINE,
    describe_size,
    list_names,
    readable,
    short_dates,
    variable_of,
    wrapped,
)
from mcmc_tailse._stopping.measure.estimates import heading
from mcmc_tailse._stopping.report.answer import MOST_ROWS
from mcmc_tailse._stopping.report.details import NOT_REACHED, Role
from mcmc_tailse._stopping.report.ending import End
from mcmc_tailse._stopping.report.forecast import roughly, within_reach
from mcmc_tailse._stopping.report.methods import listed

_CELL_STYLE = "padding: 0.1em 0.6em; text-align: right; white-space: nowrap"


def worst_first(columns: dict[str, Any]) -> Any:
    """Order a table's rows: failing before met, undefined first, then by half-width over target."""
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(columns["half_width"] / columns["target"], nan=np.inf)
    return np.lexsort((columns["ess"], -excess, columns["met"]))


def sentence(clause: str) -> str:
    """Give a clause its capital and its full stop."""
    return f"{clause[0].upper()}{clause[1:]}."


def headline(report: Any) -> str:
    """Give the verdict, with the root cause alone, and how the run ended."""
    details = report._details
    if not details.main_causes:
        return sentence(report.reason)
    clauses = [details.main_causes]
    if ending := details.ending:
        clauses.insert(1 if ending.kind is End.GAVE_UP else 0, ending.clause)
    return sentence(NOT_REACHED + "; ".join(clauses))


def main_notes(report: Any) -> list[str]:
    """Give the notes, without those on mere consequences."""
    return _notes(report, Role.REMEDY, Role.MEND, Role.REMARK)


def _notes(report: Any, *roles: Role) -> list[str]:
    return [note.text for note in report._details.notes if note.text and note.role in roles]


def about_constants(report: Any) -> list[str]:
    """A sentence on the elements that were left out, if any were."""
    return [f"Left out as constant: {list_names(report.constants)}."] if report.constants else []


def _parts(report: Any) -> tuple[list[str], pd.DataFrame, list[str], list[str]]:
    """Give the lines above the table, its cells as text, the lines below it, and the notes."""
    word = report._details.about_draws.chain_word
    size = describe_size(report.chains, report.draws, report.burn_in, report.burn_in_state, word)
    size += "."
    projected = 0 if report.met else report.projected_draws or 0
    if not within_reach(projected, report.draws):
        size += " This goal would take over a million in each, so ask for less precision."
    elif projected > report.draws:
        size += f" About {report.projected_draws:,} in each should meet the rule."
        if report.projected_seconds is not None:
            size += f" The rest should take {roughly(report.projected_seconds)}"
            size += (
                f", and {report._details.slowest} needs the most."
                if report._details.slowest
                else "."
            )
    lines = [headline(report), *_notes(report, Role.REMEDY), size, *about_constants(report)]
    notes = _notes(report, Role.MEND, Role.REMARK)
    if report.met and (answer := report._details.answer):
        return lines, answer.cells(), _below_answer(report), notes
    if len(report.table) <= MOST_ROWS:
        return lines, _cells(report.table.sort_values("met", kind="stable")), [], notes
    cells, count = _by_variable(report)
    which = (
        "each variable" if count <= MOST_ROWS else f"the worst {MOST_ROWS} of {count:,} variables"
    )
    return (
        [*lines, f"For {which}, its worst row, and how many of its elements pass:"],
        cells,
        [],
        notes,
    )


def _below_answer(report: Any) -> list[str]:
    """Say what is not shown, and what set the run's length or else came nearest to doing so."""
    answer, lines = report._details.answer, []
    if answer.left_out:
        where = "tailse table" if AT_COMMAND_LINE.get() else "mt.results_table"
        lines.append(f"... and {answer.left_out:,} more, which {where} shows.")
    if answer.unjudged:
        noun = "columns" if len(answer.unjudged) > 1 else "column"
        columns = listed([heading(each) for each in answer.unjudged])
        lines.append(f"The rule set no goal for the {noun} {columns}.")
    if report._details.length_set_by:
        return [*lines, report._details.length_set_by]
    row = report.table.iloc[worst_first(report._columns)[0]]
    if not np.isfinite(row["target"]):
        return [*lines, f"Nearest to its goal is {row.name}, with an ESS of {row['ess']:,.0f}."]
    return [
        *lines,
        f"Nearest to its goal is {row.name}, with a half-width of {row['half_width']:.2g} where "
        f"the rule allows {row['target']:.2g}.",
    ]


def _by_variable(report: Any) -> tuple[pd.DataFrame, int]:
    order = worst_first(report._columns)
    rows = pd.DataFrame({"element": report._details.elements, "met": report._columns["met"]})
    rows["variable"] = list(map(variable_of, rows["element"]))
    passing = (
        rows.groupby(["variable", "element"])["met"].all().groupby("variable").agg(["sum", "size"])
    )
    worst = rows["variable"].iloc[order].drop_duplicates().head(MOST_ROWS)
    # Those that pass keep the model's own order.
    worst = worst.iloc[
        np.argsort(np.where(rows["met"][worst.index], worst.index, -1), kind="stable")
    ]
    cells = _cells(report.table.iloc[worst.index]).drop(columns=["sd", "met"])
    counts = [f"{passed:,}/{size:,}" for passed, size in passing.loc[worst].to_numpy()]
    return cells.assign(**{"pass": counts}), len(passing)


def _cells(table: pd.DataFrame) -> pd.DataFrame:
    """Format a report's table, with the digits that each row's MCSE justifies."""
    text = table.drop(columns="met").map(plain)
    text["estimate"] = list(map(justified, table["estimate"], table["mcse"]))
    text["mcse"] = list(map(justified, table["mcse"], table["mcse"]))
    text["ess"] = table["ess"].map("{:.0f}".format)
    text["r_hat"] = table["r_hat"].map("{:.3f}".format)
    return text.assign(met=list(map(str, table["met"]))).rename(index=readable)


def aligned(cells: pd.DataFrame, width: int | None = None) -> str:
    """Line up text in columns. Those that would pass ``width`` start another block."""

    def padded(texts: list[str], pad: Any) -> list[str]:
        longest = max(map(len, texts))
        return [pad(text, longest) for text in texts]

    labels = padded(["", *cells.index], str.ljust)
    columns = [padded([name, *cells[name]], str.rjust) for name in cells]
    tight = width and sum(len(column[0]) + 2 for column in columns) + len(labels[0]) > width
    gap, blocks = " " if tight else "  ", [[labels]]
    for column in columns:
        used = sum(len(each[0] + gap) for each in blocks[-1])
        if width and len(blocks[-1]) > 1 and used + len(column[0]) > width:
            blocks.append([labels])
        blocks[-1].append(column)
    return "\n\n".join(
        "\n".join(gap.join(row).rstrip() for row in zip(*block, strict=True)) for block in blocks
    )


def as_text(report: Any, width: int | None = None) -> str:
    """Write a report for a terminal that is ``width`` columns wide."""
    above, cells, below, notes = _parts(report)
    below = [*below, *(f"- {note}" for note in notes)]
    above, below = ([wrapped(readable(line), width) for line in part] for part in (above, below))
    return "\n".join([*above, *([aligned(cells, width)] if len(cells) else []), *below])


def as_html(report: Any) -> str:
    """Write a report for a notebook. Not every page that shows one styles its tables."""
    above, cells, below, notes = _parts(report)
    first, *others = (html.escape(short_dates(line)) for line in above)
    table = cells.map(str.strip).to_html(border=0) if len(cells) else ""
    for tag in ("td", "th"):
        table = table.replace(f"<{tag}>", f'<{tag} style="{_CELL_STYLE}">')
    items = "".join(f"<li>{html.escape(short_dates(note))}</li>" for note in notes)
    text = "<br>".join([f"<strong>{first}</strong>", *others])
    parts = [f"<p>{text}</p>", table]
    if below:
        parts.append(f"<p>{'<br>'.join(html.escape(short_dates(line)) for line in below)}</p>")
    if items:
        parts.append(f"<ul>{items}</ul>")
    return "".join(parts)
