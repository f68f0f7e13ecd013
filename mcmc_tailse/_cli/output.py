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
)
from mcmc_tailse._stopping.report import printing
from mcmc_tailse._stopping.report.printing import about_constants, aligned, sentence
from mcmc_tailse._stopping.report.report import Report, public_fields

_LABEL = "parameter"
_TEXT = {each.name for each in TEXT_FORMATS}


def print_frame(table: pd.DataFrame, form: str) -> None:
    """Print a row for each parameter, as JSON or CSV."""
    if form == "json":
        print(json.dumps(_records(table), indent=1))
    else:
        _print_csv(table)


def print_aligned(columns: dict[str, list[str]], labels: list[str]) -> None:
    """Print columns of text, folded to fit a terminal."""
    print(aligned(pd.DataFrame(columns, list(map(readable, labels))), screen_width(sys.stdout)))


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


def print_report(report: Report, form: str, reading: dict[str, Any] | None) -> None:
    """Print a rule's outcome. CSV has room for its table only, so the rest are notices."""
    if form == "json":
        outcome = public_fields(report) | {"read": reading, "table": _records(report.table)}
        print(json.dumps(outcome, indent=1))
    elif form == "csv":
        _print_csv(report.table)
        for line in (sentence(report.reason), *about_constants(report), *report.notes):
            notify(line)
    else:
        print(printing.as_text(report, screen_width(sys.stdout)))


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """JSON has no NaN or infinity, so they become null."""
    return [
        {_LABEL: label}
        | {
            name: value if isinstance(value, str) or math.isfinite(value) else None
            for name, value in row.items()
        }
        for label, row in zip(table.index, table.to_dict("records"), strict=True)
    ]


def _print_csv(table: pd.DataFrame) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([_LABEL, *table.columns])
    for row in table.itertuples():
        writer.writerow([_as_csv_text(each) if isinstance(each, str) else each for each in row])


def _as_csv_text(text: str) -> str:
    """A spreadsheet would run some names as formulas. A leading apostrophe keeps them text."""
    text = printable(text)
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") else text
