"""The command line's flags. This imports nothing heavy, so that ``--help`` is quick.

A flag that is not given is absent from the result, which leaves the default to the library.
"""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

from mcmc_tailse import __version__

_EXAMPLES = {
    "summary": "tailse summary output_*.csv --burn-in 100 --format csv",
    "table": "tailse table output_*.csv --var-names mu tau --format latex",
    "check": "tailse check run.nc --burn-in auto --var-names mu tau",
    "watch": "tailse watch output.csv -- ./model sample num_samples=1000000",
}
_PURPOSES = {
    "summary": "tabulate each parameter's posterior, with its Monte Carlo errors",
    "table": "write the results for a paper, in the digits that can be trusted",
    "check": "say whether a saved run is precise enough",
    "watch": "follow a running sampler's files, and end when they are precise enough",
}
_EXIT_CODES = (
    "exit codes: 0 done, or rule met; 1 rule not met, or a caution in the table;\n"
    "            2 bad input, or a fault; 3 the watched program failed; 130 interrupted"
)
WATCHING = ("max_draws", "max_seconds", "give_up", "progressbar")


class UsageError(ValueError):
    """The flags are wrong."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See {self.prog} --help.")


def parse(words: list[str]) -> dict[str, Any]:
    """Return the flags by their Python names. ``program`` holds what follows watch's ``--``."""
    program: list[str] = []
    if words[:1] == ["watch"] and "--" in words:
        words, program = words[: words.index("--")], words[words.index("--") + 1 :]
        if not program:
            raise UsageError("There is no program after --.")
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = _Parser(
        "tailse",
        description="Monte Carlo errors and stopping rules for MCMC output.",
        epilog="examples:\n  " + "\n  ".join(_EXAMPLES.values()) + f"\n\n{_EXIT_CODES}",
        **style,
    )
    parser.add_argument("--version", action="version", version=f"mcmc-tailse {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose in _PURPOSES.items():
        program_usage = " [-- PROGRAM ...]" if name == "watch" else ""
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose.capitalize()}.",
            usage=f"tailse {name} FILE ... [options]{program_usage}",
            epilog=f"example:\n  {_EXAMPLES[name]}\n\n{_EXIT_CODES}",
            argument_default=argparse.SUPPRESS,
            **style,
        )
        formats = ["latex", "markdown", "html"] if name == "table" else []
        _add_draws(command, ["table", *formats, "csv", "json"])
        {"summary": _add_summary, "table": _add_table}.get(name, _add_rule)(command)
        if name == "watch":
            _add_watching(command)
        else:
            command.add_argument(
                "--each", action="store_true", help="every file is a run of its own"
            )
    return vars(parser.parse_args(words)) | ({"program": program} if words[0] == "watch" else {})


def _add_draws(parser: argparse.ArgumentParser, formats: list[str]) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="a file for each chain, or a pattern"
    )
    parser.add_argument("--format", choices=formats, default="table")
    parser.add_argument("--traceback", action="store_true", help="show where an error arose")
    add = parser.add_argument_group("which draws").add_argument
    names: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
    add(
        "--burn-in",
        type=_burn_in,
        metavar="N",
        help="draws to discard from each chain; a share if under 1; or auto, watch's default",
    )
    add("--var-names", **names, help="variables or elements to keep; '~NAME' leaves one out")
    add("--filter-vars", choices=["like", "regex"], help="read those names as patterns")
    add("--coords", type=_labels, action=_Collect, metavar="DIM=A,B", help="labels to keep")
    add("--circular", **names, help="variables that are angles, in radians")
    add("--weights", metavar="COLUMN", help="repeat counts; Cobaya's are found unasked")
    add("--names", **names, help="for the columns of a table that has no header")
    add("--ensemble", action=argparse.BooleanOptionalAction, help="whether chains are walkers")
    add("--chains", type=int, metavar="N", help="how many there are; one flat table is split")
    add(
        "--group",
        help="the group of a NetCDF or Zarr file (default: posterior), or an emcee file's run",
    )
    add("--sample-dims", **names, help="its chain and draw dimensions")
    add(
        "--chain-axis",
        type=_or_none(int),
        metavar="N",
        help="of a .npy array; 'none' for one chain",
    )
    add("--draw-axis", type=int, metavar="N", help="of a .npy array (default: 1)")
    add("--estimator", metavar="NAME", help="auto (default), paper, geyer, ...")


def _add_summary(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("which columns").add_argument
    add("--kind", help="all (default), stats, diagnostics, all_median, ...")
    add("--ci-prob", type=float, metavar="P", help="of the credible interval (default: 0.89)")
    add("--ci-kind", choices=["eti", "hdi"], help="equal-tailed (default) or shortest")


def _add_table(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what the table shows").add_argument
    add("--center", choices=["mean", "median"], help="default: mean")
    add("--ci-prob", type=float, metavar="P", help="of the credible interval (default: 0.95)")
    add("--ci-kind", choices=["eti", "hdi"], help="equal-tailed (default) or shortest")
    add("--direction", action="store_true", help="each likelier sign, and its probability")
    add("--distances", action="store_true", help="a median, plus and minus, as in astronomy")
    add("--show-mcse", action="store_true", help="each number's error, in brackets")
    add("--diagnostics", action="store_true", help="each row's ESS and R-hat")
    add("--max-digits", type=int, metavar="N", help="the most significant digits")
    add("--elpd", action="store_true", help="the leave-one-out elpd")
    add("--log-likelihood", metavar="NAME", help="the same, for one of several log likelihoods")
    add(
        "--labels",
        type=_latex_label,
        action=_Collect,
        metavar="NAME=LATEX",
        help="for a row; repeat it for several",
    )
    add("--caption", metavar="LATEX", help="for --format latex")
    add("--label", metavar="KEY", help="for --format latex: the key for \\ref")


def _add_rule(parser: argparse.ArgumentParser) -> None:
    switch = argparse.BooleanOptionalAction
    parser.add_argument(
        "--save", type=Path, metavar="RUN.nc", help="write the judged draws for ArviZ"
    )
    parser.add_argument("--methods", action="store_true", help="add the paragraph for a paper")
    add = parser.add_argument_group(
        "the goal (without any of the first four, one fit for publication)"
    ).add_argument
    width: dict[str, Any] = {"type": _width, "action": _Collect, "metavar": "[NAME=]W"}
    add("--rel-half-width", **width, help="in posterior sds; repeat it to name several variables")
    add("--half-width", **width, help="the same, in the parameter's own units")
    add("--min-ess", type=float, metavar="N", help="the least effective sample size")
    add("--epsilon", type=float, metavar="E", help="the size of a joint region, as in FixedVolume")
    add("--confidence", type=float, metavar="P", help="default: 0.95")
    add("--simultaneous", action=switch, help="make the confidence hold for all targets at once")
    add("--quantiles", type=float, nargs="+", action="extend", metavar="P", help="further targets")
    add("--mean", action=switch, help="whether means are targets (default: yes)")
    add("--sd", action=switch, help="whether posterior sds are targets")
    add("--allow-ties", action=switch, help="accept a discrete quantile to within one value")
    add("--min-arviz-ess", type=_or_none(float), metavar="N", help="ArviZ's bulk and tail ESS")
    add = parser.add_argument_group("guards ('none' turns one off)").add_argument
    add("--min-draws", type=_or_none(int), metavar="N", help="over all chains (default: 1000)")
    for flag, default in (
        ("--min-correlation-times", 50),
        ("--max-r-hat", 1.05),
        ("--min-tail-events", 20),
        ("--max-tail-shape", 0.5),
    ):
        add(flag, type=_or_none(float), metavar="X", help=f"default: {default}")
    for flag in (
        "--refuse-frozen",
        "--refuse-doubtful",
        "--refuse-drift",
        "--refuse-divergent",
        "--student",
        "--use-all-variables",
        "--diagnose",
    ):
        add(flag, action=switch, help="default: on")
    add("--check-every", type=int, metavar="N", help="draws between checks (default: growing)")


def _add_watching(parser: argparse.ArgumentParser) -> None:
    switch = argparse.BooleanOptionalAction
    add = parser.add_argument_group("watching").add_argument
    add("--max-draws", type=int, metavar="N", help="a budget for each chain")
    add("--max-seconds", type=float, metavar="S", help="a budget of time")
    add("--give-up", action=switch, help="end when more draws cannot help (default: yes)")
    add("--progressbar", action=switch, help="default: on")


class _Collect(argparse.Action):
    """Keep one plain value, or gather several (name, value) pairs into a dict."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        (name, value), earlier = values, getattr(namespace, self.dest, {})
        if earlier != {} and not (name and isinstance(earlier, dict)):
            parser.error(f"{option_string} takes one number, or else a NAME= for each")
        setattr(namespace, self.dest, earlier | {name: value} if name else value)


def _burn_in(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, nor auto") from None


def _width(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, nor NAME=number") from None


def _labels(text: str) -> tuple[str, list[Any]]:
    dim, _, labels = text.partition("=")
    if not dim or not labels:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form DIM=A,B")
    return dim, [int(label) if label.isdecimal() else label for label in labels.split(",")]


def _latex_label(text: str) -> tuple[str, str]:
    # A name may have an equals sign in its index, and LaTeX may have one anywhere.
    if not (match := re.fullmatch(r"([^=\[]+(?:\[.*?\])?)=(.+)", text, re.DOTALL)):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=LATEX")
    return match[1], match[2]


def _or_none(kind: Any) -> Any:
    def convert(text: str) -> Any:
        return None if text.lower() == "none" else kind(text)

    convert.__name__ = kind.__name__  # argparse shows this name when the conversion fails.
    return convert
