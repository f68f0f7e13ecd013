"""Lay out a report: the cause and its remedy, the size of the run, the table, and other notes."""

import html
from typing import Any

import numpy as np
import pandas as pd

from mcmc_tailse._diagnostics.digits import justified, plain
from mcmc_tailse._messages import describe_size, list_names, readable, short_dates, wrapped
from mcmc_tailse._stopping.pace import roughly
from mcmc_tailse._stopping.remedies import within_reach
from mcmc_tailse._stopping.story import NOT_REACHED

_MOST_ROWS = 20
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
    """Give the verdict, with the root cause alone."""
    return sentence(NOT_REACHED + why_not(report) if report._story.lead else report.reason)


def why_not(report: Any) -> str:
    """Give the root cause of a rule that is not met, and how its run ended."""
    lead, ending = report._story.lead, report._story.ending
    if not lead:
        return str(report.reason)
    clauses = (lead, ending) if report._story.gave_up else (ending, lead)
    return "; ".join(filter(None, clauses))


def main_notes(report: Any) -> list[str]:
    """Give the notes, without those on mere consequences."""
    return [note for note in report.notes if note not in report._story.consequences]


def about_constants(report: Any) -> list[str]:
    """A sentence on the elements that were left out, if any were."""
    return [f"Left out as constant: {list_names(report.constants)}."] if report.constants else []


def _parts(report: Any) -> tuple[list[str], pd.DataFrame, list[str]]:
    """Give the lines above the table, its cells as text, and the notes below it."""
    size = describe_size(report.chains, report.draws, report.burn_in, report.burn_in_state) + "."
    projected = 0 if report.met else report.projected_draws or 0
    if not within_reach(projected, report.draws):
        size += " This goal would take over a million in each, so ask for less precision."
    elif projected > report.draws:
        size += f" About {report.projected_draws:,} in each should meet the rule."
        if report.projected_seconds is not None:
            size += f" The rest should take {roughly(report.projected_seconds)}"
            size += (
                f", and {report._story.slowest} needs the most." if report._story.slowest else "."
            )
    lines = [headline(report), *report._story.remedies, size, *about_constants(report)]
    notes = [note for note in main_notes(report) if note not in report._story.remedies]
    if len(report.table) <= _MOST_ROWS:
        return lines, _cells(report.table.sort_values("met", kind="stable")), notes
    cells, count = _by_variable(report)
    which = (
        "each variable" if count <= _MOST_ROWS else f"the worst {_MOST_ROWS} of {count:,} variables"
    )
    return [*lines, f"For {which}, its worst row, and how many of its elements pass:"], cells, notes


def _by_variable(report: Any) -> tuple[pd.DataFrame, int]:
    order = worst_first(report._columns)
    rows = pd.DataFrame({"element": report._story.elements, "met": report._columns["met"]})
    # A table's columns theta[1], theta[2], ... are one variable too.
    rows["variable"] = [label.partition("[")[0] for label in rows["element"]]
    passing = (
        rows.groupby(["variable", "element"])["met"].all().groupby("variable").agg(["sum", "size"])
    )
    worst = rows["variable"].iloc[order].drop_duplicates().head(_MOST_ROWS)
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
    return "\n\n".join("\n".join(map(gap.join, zip(*block, strict=True))) for block in blocks)


def as_text(report: Any, width: int | None = None) -> str:
    """Write a report for a terminal that is ``width`` columns wide."""
    lines, cells, notes = _parts(report)
    above, below = (
        [wrapped(readable(line), width) for line in part]
        for part in (lines, [f"- {note}" for note in notes])
    )
    return "\n".join([*above, *([aligned(cells, width)] if len(cells) else []), *below])


def as_html(report: Any) -> str:
    """Write a report for a notebook. Not every page that shows one styles its tables."""
    lines, cells, notes = _parts(report)
    first, *others = (html.escape(short_dates(line)) for line in lines)
    table = cells.to_html(border=0) if len(cells) else ""
    for tag in ("td", "th"):
        table = table.replace(f"<{tag}>", f'<{tag} style="{_CELL_STYLE}">')
    items = "".join(f"<li>{html.escape(short_dates(note))}</li>" for note in notes)
    text = "<br>".join([f"<strong>{first}</strong>", *others])
    return f"<p>{text}</p>{table}" + (f"<ul>{items}</ul>" if items else "")
