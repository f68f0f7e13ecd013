"""``summary``, ``check`` and ``watch``."""

from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from typing import Any

import mcmc_tailse as mt
from mcmc_tailse._cli import output
from mcmc_tailse._cli.arguments import READING, WATCHING, UsageError
from mcmc_tailse._cli.main import MET, NOT_MET, notify
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.files.paths import open_files
from mcmc_tailse._input.memory import memory_limit
from mcmc_tailse._input.public import after_burn_in, check_burn_in, require_draws
from mcmc_tailse._input.source import Layout, Source, readable
from mcmc_tailse._stopping.advice import on_sampler
from mcmc_tailse._stopping.rule import Rule

Options = dict[str, Any]


def _take(options: Options, names: Iterable[str]) -> Options:
    return {name: options.pop(name) for name in names if name in options}


def _reading(options: Options) -> tuple[Layout, float, bool | None]:
    reading = _take(options, READING)
    check_burn_in(burn_in := reading.pop("burn_in", 0))
    ensemble = reading.pop("ensemble", None)
    if reading.get("chain_axis", 0) is None:
        reading.setdefault("draw_axis", 0)
    return Layout(**reading), burn_in, ensemble


def _open(options: Options) -> tuple[Source, bool | None]:
    layout, burn_in, ensemble = _reading(options)
    source = after_burn_in(open_files(options.pop("files"), layout), burn_in).cached()
    require_draws(source, burn_in)
    # Dask's bookkeeping is not worth its time for draws that fit in memory with ease.
    if _lazy_but_small(source):
        source = source.changed(lambda x: x.compute() if hasattr(x, "compute") else x)
    return replace(source, template=replace(source.template, container="dataset")), ensemble


def _lazy_but_small(source: Source) -> bool:
    loaders = list(source.variables.values())
    if not any(first.lazy for first in readable(loaders[:1])):
        return False
    return sum(variable.values.nbytes for variable in readable(loaders)) < memory_limit() / 8


def _rule(options: Options) -> Rule:
    if not options.keys() & {"half_width", "rel_half_width", "min_ess", "epsilon"}:
        raise UsageError("Give a goal, such as --rel-half-width 0.1, --half-width or --min-ess.")
    kind = mt.FixedVolume if "epsilon" in options else mt.FixedWidth
    if foreign := sorted(options.keys() - {field.name for field in fields(kind)}):
        raise UsageError(f"--{foreign[0].replace('_', '-')} cannot go with --epsilon.")
    return kind(**options)


def summary(options: Options) -> int:
    """Print the table of `mcmc_tailse.summary`."""
    form = options.pop("format")
    source, ensemble = _open(options)
    output.print_summary(mt.summary(source, ensemble=ensemble, **options), form)
    if stats := readable(source.stats.values()):
        for note in on_sampler(Draws(stats[:1], stats=stats)):
            notify(note)
    return MET


def check(options: Options) -> int:
    """Print a rule's report."""
    form, reading = options.pop("format"), _take(options, ["files", *READING])
    rule = _rule(options)
    source, ensemble = _open(reading)
    report = rule.check(source, ensemble=ensemble)
    output.print_report(report, form)
    return MET if report.met else NOT_MET


def watch(options: Options) -> int:
    """Follow a run's files, and print the last report."""
    from mcmc_tailse._cli.following import Files
    from mcmc_tailse._cli.watch import Watch

    form, patterns, program = (options.pop(name) for name in ("format", "files", "program"))
    files, watching = Files(patterns, *_reading(options)), _take(options, WATCHING)
    report, status = Watch(files, _rule(options), **watching).run(program)
    output.print_report(report, form)
    return status


COMMANDS: dict[str, Callable[[Options], int]] = {"summary": summary, "check": check, "watch": watch}
