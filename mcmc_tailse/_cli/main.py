"""Run a command, and turn whatever goes wrong into one line and an exit code."""

import gc
import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from mcmc_tailse._cli.arguments import parse
from mcmc_tailse._cli.exits import BAD_INPUT, BROKEN_PIPE, INTERRUPTED
from mcmc_tailse._messages import AT_COMMAND_LINE, DrawsWarning, StoppingWarning, is_ours, notify


def main(words: Sequence[str] | None = None) -> int:
    """Run ``tailse`` with these arguments, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    shown: set[str] = set()

    def show_once(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            notify(message)

    in_python, traced = AT_COMMAND_LINE.set(True), False
    try:
        options = parse(list(sys.argv[1:] if words is None else words))
        traced = options.pop("traceback", False)
        from mcmc_tailse._cli.commands import COMMANDS

        with warnings.catch_warnings(action="ignore"):
            for category in (DrawsWarning, StoppingWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = show_once
            status = COMMANDS[options.pop("command")](options)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # The reader, such as head, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:  # Python's own exit code of 1 would read as "not met".
        if traced:
            traceback.print_exception(error)
        notify(_describe(error))
    finally:
        AT_COMMAND_LINE.reset(in_python)
    return BAD_INPUT


def _describe(error: Exception) -> str:
    """An error that the package raised on purpose is about the input. Any other is our fault."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    on_purpose = is_ours(frame.filename) and (frame.line or "").startswith("raise ")
    if isinstance(error, MemoryError) and not on_purpose:
        return f"memory ran out. {error}".strip()
    if on_purpose or isinstance(error, OSError | ImportError):
        return str(error.args[0] if isinstance(error, KeyError) else error)
    return (
        f"internal error, {type(error).__name__}: {error}. This is probably a fault of ours; "
        "please report it, with what --traceback prints."
    )


def run() -> int:
    """The program itself. Collecting garbage during its imports and its exit is wasted time."""
    gc.set_threshold(200_000)
    try:
        return main()
    finally:
        gc.freeze()
