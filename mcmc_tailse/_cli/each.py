"""``--each``: take every file for a run of its own, or suggest that."""

import json
import sys
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcmc_tailse._cli import output
from mcmc_tailse._cli.errors import tell_error
from mcmc_tailse._cli.exits import BAD_INPUT, MET, NOT_MET
from mcmc_tailse._input.chains import NotOneModel
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.formats import matches
from mcmc_tailse._messages import about, describe_size, notify, readable, screen_width, wrapped
from mcmc_tailse._stopping.report.printing import sentence
from mcmc_tailse._stopping.report.report import Report

_DISAGREEMENT = 1.05  # as R-hat
_IF_APART = "If each file is a run of its own, add --each."


def runs_in(files: list[str]) -> dict[Hashable, str]:
    """Make a fit of each file. An index, such as CODA's, stands for all the chains of one."""
    found = {name: matches(name) for name in files}
    indexes = [name for name in files if Path(name).exists() and len(found[name]) > 1]
    owners = {path: index for index in indexes for path in found[index]}
    runs: list[str] = []
    for name, paths in found.items():
        runs += [owners.get(path, str(path)) for path in paths]
        if not paths and not (Path(name).exists() and any(found.values())):
            runs.append(name)  # Reading it will say that it is missing.
    return {run: run for run in runs}


def doubt_pooling(files: list[str], chains: int, r_hat: Any = ()) -> str:
    """Mention ``--each``, if the files may well be fits of their own."""
    count, disagree = len(runs_in(files)), np.any(np.asarray(r_hat) > _DISAGREEMENT)
    if count == 1 or not (disagree or chains > count):
        return ""
    return f"The {count:,} files were pooled, as the chains of one run. {_IF_APART}"


def hinting_at_each(command: Callable[[Any], int]) -> Callable[[Any], int]:
    """Files that cannot be chains of one run were most likely meant as several."""

    def run(options: Any) -> int:
        try:
            return command(options)
        except NotOneModel as error:
            error.add_note(_IF_APART)
            raise

    return run


@dataclass(frozen=True)
class _Verdict:
    file: str
    report: Report | None = None
    reading: dict[str, Any] | None = None
    error: str = ""  # why there is no report


def check_each(
    files: Iterable[str], judge: Callable[[str], tuple[Draws, Report]], form: str, methods: bool
) -> int:
    """Print each file's verdict, whatever befalls the others. Give the exit code of the worst."""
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
