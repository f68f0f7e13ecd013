"""``summary``, ``table``, ``check`` and ``watch``."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

import mcmc_tailse as mt
from mcmc_tailse._cli import output, saving
from mcmc_tailse._cli.arguments import WATCHING, UsageError
from mcmc_tailse._cli.each import check_each, doubt_pooling, hinting_at_each, runs_in
from mcmc_tailse._cli.exits import MET, NOT_MET
from mcmc_tailse._diagnostics.stacking import stack
from mcmc_tailse._diagnostics.summary import Columns
from mcmc_tailse._input.burn_in import BurnIn, check_burn_in
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.fits import for_each_fit
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.read import open_run, prepare
from mcmc_tailse._input.selection import Selection
from mcmc_tailse._messages import notify, screen_width
from mcmc_tailse._stopping.guards.divergences import divergence_pattern
from mcmc_tailse._stopping.report.details import Note
from mcmc_tailse._stopping.report.report import Report, with_notes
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
    recorded: Draws | None, report: Report, rule: Rule, form: str, path: Path | None, methods: bool
) -> None:
    """Save the draws if asked to, and print the report even if that fails."""
    reading = output.tell_reading(recorded, report.burn_in, report.burn_in_state)
    try:
        if path is not None and recorded is not None and report.draws:
            saving.save(path, recorded, report, rule)
        elif path is not None:
            notify(f"{path} was not written, since there are no draws.")
    finally:
        output.print_report(report, form, reading, methods)


def summary(options: Options) -> int:
    """Print the table of `mcmc_tailse.summary`."""
    form, each = options.pop("format"), options.pop("each", False)
    files, layout, burn_in = _reading(options)
    selection = Selection(**_take(options, _fields(Selection)))

    def summarise(recorded: Draws, own: Selection) -> pd.DataFrame:
        draws = prepare(recorded, own, burn_in)
        output.tell_reading(recorded, draws.burn_in, draws.first_state)
        notes = sampler_notes(draws, divergence_pattern(draws))
        for note in filter(None, [*notes, "" if each else doubt_pooling(files, draws.chains)]):
            notify(note)
        if form != "table":
            return mt.summary(draws, **options)
        return pd.DataFrame(Columns(**options).as_text(draws, labels := draws.labels()), labels)

    if each:
        table = stack(
            for_each_fit(
                runs_in(files), layout, selection, lambda run, own: own and summarise(run, own)
            )
        )
    else:
        table = summarise(open_run(files, layout), selection)
    output.print_frame(table, form)
    return MET


def table(options: Options) -> int:
    """Print the table of `mcmc_tailse.results_table`."""
    from mcmc_tailse._table.fit import Fit, Judge
    from mcmc_tailse._table.numbers import Contents
    from mcmc_tailse._table.table import as_long_frame, as_text, make_table

    form, caption = options.pop("format"), _take(options, ("caption", "label"))
    if caption and form != "latex":
        raise UsageError(f"--{next(iter(caption))} needs --format latex.")
    (files, layout, burn_in), each = _reading(options), options.pop("each", False)
    selection = Selection(**_take(options, _fields(Selection)))
    labels, estimator = options.pop("labels", {}), options.pop("estimator", "auto")
    elpd = options.pop("elpd", False)
    elpd = options.pop("log_likelihood", elpd)

    def tell(recorded: Draws, fit: Fit) -> None:
        output.tell_reading(recorded, fit.discarded, fit.first_state)
        if (
            not each
            and fit.numbers
            and (doubt := doubt_pooling(files, recorded.chains, fit.numbers.r_hat))
        ):
            notify(doubt)

    judge = Judge(Contents(**options), burn_in, estimator)
    results = make_table(
        runs_in(files) if each else files, layout, selection, judge, labels, elpd, tell
    )
    if form == "latex":
        print(results.to_latex(**caption), end="")
    elif form == "markdown":
        output.print_markdown(results.to_markdown())
    elif form == "html":
        print(results.to_html(), end="")
    elif form == "table":
        print(as_text(results, screen_width(sys.stdout)))
    else:
        output.print_frame(as_long_frame(results), form)
    return NOT_MET if results.cautions else MET


def check(options: Options) -> int:
    """Print a rule's report."""
    (files, layout, burn_in), each = _reading(options), options.pop("each", False)
    if each and "save" in options:
        raise UsageError("--save writes one run, so it cannot go with --each.")
    form, path = options.pop("format"), _destination(options, files)
    methods = options.pop("methods", False)
    rule = _rule(options)

    def judge(run: str | list[str]) -> tuple[Draws, Report]:
        return (recorded := open_run(run, layout)), check_run(rule, recorded, burn_in)

    if each:
        return check_each(runs_in(files).values(), judge, form, methods)
    recorded, report = judge(files)
    if doubt := doubt_pooling(files, recorded.chains, report.table["r_hat"]):
        report = with_notes(report, [Note(doubt), *report._details.notes])
    _conclude(recorded, report, rule, form, path, methods)
    return MET if report.met else NOT_MET


def watch(options: Options) -> int:
    """Follow a run's files, and print the last report."""
    from mcmc_tailse._cli.following import Files
    from mcmc_tailse._cli.watch import Watch

    options.setdefault("burn_in", "auto")
    (files, layout, burn_in), program = _reading(options), options.pop("program")
    form, path = options.pop("format"), _destination(options, files)
    watching, methods = _take(options, WATCHING), options.pop("methods", False)
    rule = _rule(options)
    watcher = Watch(Files(files, layout), rule, burn_in, **watching)
    report, status = watcher.run(program)
    _conclude(watcher.draws, report, rule, form, path, methods)
    return status


COMMANDS: dict[str, Callable[[Options], int]] = {
    "summary": hinting_at_each(summary),
    "table": hinting_at_each(table),
    "check": hinting_at_each(check),
    "watch": watch,
}
