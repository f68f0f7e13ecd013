"""``summary``, ``table``, ``check`` and ``watch``."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

import mcmc_tailse as mt
from mcmc_tailse._cli import output, saving
from mcmc_tailse._cli.arguments import WATCHING, UsageError
from mcmc_tailse._cli.exits import MET, NOT_MET
from mcmc_tailse._diagnostics.summary import Columns
from mcmc_tailse._input.burn_in import BurnIn, check_burn_in
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.read import open_run, prepare
from mcmc_tailse._input.selection import Selection
from mcmc_tailse._messages import notify, screen_width
from mcmc_tailse._stopping.guards.divergences import divergence_pattern
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._stopping.report.sampler_notes import sampler_notes
from mcmc_tailse._stopping.rule import Rule, check_run

Options = dict[str, Any]


def _take(options: Options, names: Iterable[str]) -> Options:
    return {name: options.pop(name) for name in names if name in options}


def _fields(kind: Any) -> list[str]:
    return [field.name for field in fields(kind)]


def _reading(options: Options) -> tuple[list[str], Layout, BurnIn]:
    reading = _take(options, _fields(Layout))
    if reading.get("chain_axis", 0) is None:
        reading.setdefault("draw_axis", 0)
    check_burn_in(burn_in := options.pop("burn_in", 0))
    return options.pop("files"), Layout(**reading), burn_in


def _rule(options: Options) -> Rule:
    if not options.keys() & {"half_width", "rel_half_width", "min_ess", "epsilon"}:
        return mt.FixedWidth.publication(**options)
    kind = mt.FixedVolume if "epsilon" in options else mt.FixedWidth
    if foreign := sorted(options.keys() - set(_fields(kind))):
        raise UsageError(f"--{foreign[0].replace('_', '-')} cannot go with --epsilon.")
    return kind(**options)


def _destination(options: Options, files: list[str]) -> Path | None:
    """Check where the draws are to be saved, before any work is done."""
    path: Path | None = options.pop("save", None)
    if path is not None:
        saving.check_destination(path, files)
    return path


def _conclude(
    recorded: Draws | None, report: Report, rule: Rule, form: str, path: Path | None
) -> None:
    """Save the draws if asked to, and print the report even if that fails."""
    reading = output.tell_reading(recorded, report.burn_in, report.burn_in_state)
    try:
        if path is not None and recorded is not None and report.draws:
            saving.save(path, recorded, report, rule)
        elif path is not None:
            notify(f"{path} was not written, since there are no draws.")
    finally:
        output.print_report(report, form, reading)


def summary(options: Options) -> int:
    """Print the table of `mcmc_tailse.summary`."""
    form = options.pop("format")
    files, layout, burn_in = _reading(options)
    recorded = open_run(files, layout)
    draws = prepare(recorded, Selection(**_take(options, _fields(Selection))), burn_in)
    output.tell_reading(recorded, draws.burn_in, draws.first_state)
    if form == "table":
        labels = draws.labels()
        output.print_aligned(Columns(**options).as_text(draws, labels), labels)
    else:
        output.print_frame(mt.summary(draws, **options), form)
    for note in sampler_notes(draws, divergence_pattern(draws)):
        notify(note)
    return MET


def table(options: Options) -> int:
    """Print the table of `mcmc_tailse.results_table`."""
    from mcmc_tailse._table.numbers import Contents, judge
    from mcmc_tailse._table.table import as_text, make_table

    form, caption = options.pop("format"), _take(options, ("caption", "label"))
    if caption and form != "latex":
        raise UsageError(f"--{next(iter(caption))} needs --format latex.")
    files, layout, burn_in = _reading(options)
    selection = Selection(**_take(options, _fields(Selection)))
    labels, estimator = options.pop("labels", None), options.pop("estimator", "auto")
    contents, recorded = Contents(**options), open_run(files, layout)
    assessment = judge(recorded, selection, burn_in, estimator, contents)
    draws = assessment.measures.draws
    output.tell_reading(recorded, draws.burn_in, draws.first_state)
    results = make_table(assessment, contents, labels)
    if form == "latex":
        print(results.to_latex(**caption), end="")
    elif form == "markdown":
        print(results.to_markdown(), end="")
    elif form == "html":
        print(results.to_html(), end="")
    elif form == "table":
        print(as_text(results, screen_width(sys.stdout)))
    else:
        output.print_frame(results.to_frame(rounded=False), form)
    return NOT_MET if results.cautions else MET


def check(options: Options) -> int:
    """Print a rule's report."""
    files, layout, burn_in = _reading(options)
    form, path = options.pop("format"), _destination(options, files)
    rule = _rule(options)
    report = check_run(rule, recorded := open_run(files, layout), burn_in)
    _conclude(recorded, report, rule, form, path)
    return MET if report.met else NOT_MET


def watch(options: Options) -> int:
    """Follow a run's files, and print the last report."""
    from mcmc_tailse._cli.following import Files
    from mcmc_tailse._cli.watch import Watch

    options.setdefault("burn_in", "auto")
    (files, layout, burn_in), program = _reading(options), options.pop("program")
    form, path = options.pop("format"), _destination(options, files)
    watching, rule = _take(options, WATCHING), _rule(options)
    watcher = Watch(Files(files, layout), rule, burn_in, **watching)
    report, status = watcher.run(program)
    _conclude(watcher.draws, report, rule, form, path)
    return status


COMMANDS: dict[str, Callable[[Options], int]] = {
    "summary": summary,
    "table": table,
    "check": check,
    "watch": watch,
}
