"""The package's warnings, and how its messages list names."""

import re
import shlex
import shutil
import sys
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import TextIO

_PACKAGE = str(Path(__file__).parent)
_MOST_NAMES = 8
_PADDING = re.compile(
    r"(?<=\d{4}-\d\d-\d\d)T00:00:00(\.0+)?(?![.\d])|(?<=T\d\d:\d\d:\d\d)\.0+(?!\d)"
)

AT_COMMAND_LINE = ContextVar("at_command_line", default=False)
_SUBJECT = ContextVar("subject", default="")


class DrawsWarning(UserWarning):
    """Some draws give no result, or look as if they were misread."""


class StoppingWarning(UserWarning):
    """A run has ended without meeting its rule, or is unlikely to meet it."""


def list_names(names: Sequence[str]) -> str:
    """Join names, cutting a long list short."""
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def variable_of(label: str) -> str:
    """Strip an element's label of its index. A table's columns x[1], x[2], ... are one variable."""
    return label.partition("[")[0] or label


def describe_size(
    chains: int, draws: int, burn_in: int = 0, state: int | None = None, word: str = "chain"
) -> str:
    """Say how long a run is, and how much was discarded before it."""
    noun = word if chains == 1 else f"{word}s"
    text = f"{chains:,} {noun} of {draws:,} draws"
    if burn_in:
        text += f", after a burn-in of {burn_in:,}"
    if state is not None:
        text += f" (the first state kept is {state})"
    return text


def spell(call: str = "", /, **arguments: object) -> str:
    """Write arguments as this user would type them: in Python, or as flags.

    ``call`` names the function that takes them, if that is not the one in use.
    """
    if not AT_COMMAND_LINE.get():
        listed = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
        return f"mt.{call}(data, {listed})" if call else listed
    words = []
    for name, value in arguments.items():
        words.append(("--no-" if value is False else "--") + name.replace("_", "-"))
        if not isinstance(value, bool):
            values = value if isinstance(value, list) else [value]
            words += ["none" if each is None else shlex.quote(str(each)) for each in values]
    return " ".join(words)


def printable(text: str) -> str:
    """Spell out control characters, with which a name could move or recolour a terminal's text."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def short_dates(text: str) -> str:
    """Drop the zeros with which NumPy pads a date or a time."""
    return _PADDING.sub("", text)


def readable(text: str) -> str:
    """Prepare text that may hold users' labels for a person to read."""
    return printable(short_dates(text))


def screen_width(stream: TextIO) -> int | None:
    """Count a terminal's columns; None for a pipe or a file, whose lines stay whole."""
    return shutil.get_terminal_size().columns if stream.isatty() else None


def wrapped(line: str, width: int | None) -> str:
    """Break a line between words only."""
    if width is None:
        return line
    indent = "  " if line.startswith(("- ", "tailse: ")) else ""
    return textwrap.fill(
        line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


@contextmanager
def about(fit: object) -> Iterator[None]:
    """Make each warning, notice and error say which fit it is about. None is the only one."""
    if fit is None:
        yield
        return
    token = _SUBJECT.set(f"{readable(str(fit))}: ")
    try:
        yield
    except Exception as error:
        error.add_note(f"This is about {fit!r}, one of several fits.")
        raise
    finally:
        _SUBJECT.reset(token)


def notify(message: object) -> None:
    """Print one line on standard error, so that standard output holds nothing but results."""
    subject = "" if isinstance(message, Warning) else _SUBJECT.get()  # A warning has it already.
    line = f"tailse: {subject}{readable(' '.join(str(message).splitlines()))}"
    print(wrapped(line, screen_width(sys.stderr)), file=sys.stderr, flush=True)


def is_ours(filename: str) -> bool:
    """Whether this source file belongs to the package."""
    return filename.startswith(_PACKAGE)


def warn(message: str, category: type[Warning] = DrawsWarning) -> None:
    """Warn at the user's own line, however deep in the package this is."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and is_ours(frame.f_code.co_filename):
        frame, level = frame.f_back, level + 1
    warnings.warn(_SUBJECT.get() + message, category, stacklevel=level)
