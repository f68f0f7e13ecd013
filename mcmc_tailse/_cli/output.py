"""Print results as a table for people, or as CSV or JSON at full precision."""

import csv
import json
import math
import sys
from typing import Any

import pandas as pd

from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.formats.logs import TEXT_FORMATS
from mcmc_tailse._input.keys import without_counters
from mcmc_tailse._input.stats import AT_MAX_DEPTH
from mcmc_tailse._messages import (
    describe_size,
    list_names,
    notify,
    printable,
    readable,
    screen_width,
    wrapped,
)
from mcmc_tailse._stopping.report import printing
from mcmc_tailse._stopping.report.printing import about_constants, aligned, sentence
from mcmc_tailse._stopping.report.report import Report, public_fields

_MINUS = "\N{MINUS SIGN}"
_KEYS = ("file", "parameter")  # of a table's rows; the first only with --each
_TEXT = {each.name for each in TEXT_FORMATS}


def print_frame(table: pd.DataFrame, form: str) -> None:
    """Print a row for each parameter, as JSON or CSV. Text is folded to fit a terminal."""
    if form == "json":
        print(json.dumps(_records(table), indent=1))
    elif form == "csv":
        _print_csv(table)
    else:
        keys = _with_keys(table[[]]).itertuples(index=False)
        labels = [readable(": ".join(each)) for each in keys]
        print(aligned(table.set_axis(labels), screen_width(sys.stdout)))


def tell_reading(recorded: Draws | None, burn_in: int, state: int | None) -> dict[str, Any] | None:
    """Say on standard error how the files were read, and give the same for the JSON."""
    if recorded is None:
        return None
    reading, draws = recorded.reading, without_counters(recorded)
    apart = (
        [v.name for v in draws.stats if v.name not in AT_MAX_DEPTH]
        if reading.format in _TEXT
        else []
    )
    left_out = [
        name for name in dict.fromkeys([*reading.columns, *apart]) if name not in reading.keys
    ]
    columns = {
        "keys": list(map(str, reading.keys)),
        "weights": [reading.weights] if reading.weights else [],
        "left_out": list(map(str, left_out)),
    }
    size = {"chains": draws.chains, "draws": draws.length - burn_in, "burn_in": burn_in}
    clauses = [
        f"read as {reading.format}: {describe_size(**size, state=state, word=draws.chain_word)}"
    ]
    clauses += [] if burn_in else ["no burn-in"]
    clauses += [f"{reading.warm_up:,} rows of warm-up dropped"] if reading.warm_up else []
    clauses += [
        f"{k.replace('_', ' ')}: {list_names(names)}" for k, names in columns.items() if names
    ]
    notify("; ".join(clauses))
    return {"format": reading.format, **size, "warm_up": reading.warm_up, **columns}


def print_report(report: Report, form: str, reading: dict[str, Any] | None, methods: bool) -> None:
    """Print a rule's outcome, and if asked its paragraph for a paper."""
    if form == "json":
        print(json.dumps(as_json(report, reading, methods), indent=1))
    elif form == "csv":
        _print_csv(report.table)
        tell_beside_csv(report, methods)
    else:
        print(printing.as_text(report, screen_width(sys.stdout)))
        if methods:
            print(f"\n{wrapped(readable(report.methods()), screen_width(sys.stdout))}")


def as_json(report: Report, reading: dict[str, Any] | None, methods: bool) -> dict[str, Any]:
    """Give a report as plain data."""
    outcome = public_fields(report) | {"read": reading, "table": _records(report.table)}
    return outcome | ({"methods": report.methods()} if methods else {})


def tell_beside_csv(report: Report, methods: bool) -> None:
    """CSV has room for a report's table only, so the rest are notices."""
    lines = [sentence(report.reason), *about_constants(report), *report.notes]
    for line in [*lines, report.methods()] if methods else lines:
        notify(line)


def _with_keys(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename_axis(_KEYS[-table.index.nlevels :]).reset_index()


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """JSON has no NaN or infinity, so they become null."""
    return [
        {
            name: value if isinstance(value, str) or math.isfinite(value) else None
            for name, value in row.items()
        }
        for row in _with_keys(table).to_dict("records")
    ]


def _print_csv(table: pd.DataFrame) -> None:
    writer, table = csv.writer(sys.stdout, lineterminator="\n"), _with_keys(table)
    writer.writerow(table.columns)
    for row in table.itertuples(index=False):
        writer.writerow([_as_csv_text(each) if isinstance(each, str) else each for each in row])


def _as_csv_text(text: str) -> str:
    """A spreadsheet would run some names as formulas. A leading apostrophe keeps them text."""
    text = printable(text)
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") else text


def print_markdown(text: str) -> None:
    """Print Markdown so that it reads the same, whatever the stream's encoding lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not _MINUS.encode(encoding, "ignore"):
        text = text.replace(_MINUS, "-")
    print(text.encode(encoding, "xmlcharrefreplace").decode(encoding), end="")
