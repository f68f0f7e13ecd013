"""``check --each``: judge every file alone, and let no file's trouble hide another's verdict."""

import json
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mcmc_tailse._cli import output
from mcmc_tailse._cli.errors import tell_error
from mcmc_tailse._cli.exits import BAD_INPUT, MET, NOT_MET
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._messages import about, describe_size, notify, readable, screen_width, wrapped
from mcmc_tailse._stopping.report.printing import sentence
from mcmc_tailse._stopping.report.report import Report


@dataclass(frozen=True)
class _Verdict:
    file: str
    report: Report | None = None
    reading: dict[str, Any] | None = None
    error: str = ""  # why there is no report


def check_each(
    files: Iterable[str], judge: Callable[[str], tuple[Draws, Report]], form: str, methods: bool
) -> int:
    """Print each file's verdict, and give the exit code of the worst."""
    verdicts = []
    for file in files:
        with about(file):
            try:
                recorded, report = judge(file)
            except Exception as error:
                verdicts.append(_Verdict(file, error=tell_error(error)))
            else:
                reading = output.tell_reading(recorded, report.burn_in, report.burn_in_state)
                verdicts.append(_Verdict(file, report, reading))
            if form == "table":
                _print_line(verdicts[-1], methods)
            elif form == "csv" and (last := verdicts[-1].report) is not None:
                output.tell_beside_csv(last, methods)

    reports = {each.file: each.report for each in verdicts if each.report is not None}
    met = sum(report.met for report in reports.values())
    count = f"{met:,} of {len(verdicts):,} runs met the rule."
    if met < len(reports):
        count += " Check one alone for its full report, with the remedy."
    if form == "json":
        print(json.dumps([_as_json(each, methods) for each in verdicts], indent=1))
    elif form == "csv" and reports:
        tables = {file: report.table for file, report in reports.items()}
        output.print_frame(pd.concat(tables), form)
    (print if form == "table" else notify)(count)
    return BAD_INPUT if len(reports) < len(verdicts) else MET if met == len(verdicts) else NOT_MET


def _print_line(verdict: _Verdict, methods: bool) -> None:
    lines = [f"{verdict.file}: Not judged, since it could not be read or does not fit the flags."]
    if (report := verdict.report) is not None:
        word = report._details.about_draws.chain_word
        size = describe_size(report.chains, report.draws, report.burn_in, word=word)
        lines = [f"{verdict.file}: {sentence(report.reason)} {size}."]
        lines += [report.methods(), ""] if methods else []
    for line in lines:
        print(wrapped(readable(line), screen_width(sys.stdout)), flush=True)


def _as_json(verdict: _Verdict, methods: bool) -> dict[str, Any]:
    if verdict.report is None:
        return {"file": verdict.file, "met": False, "error": verdict.error}
    return {"file": verdict.file} | output.as_json(verdict.report, verdict.reading, methods)
