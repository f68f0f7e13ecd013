"""Run a command, and turn whatever goes wrong into one line and an exit code."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from mcmc_tailse._cli.arguments import parse
from mcmc_tailse._cli.errors import TRACED, tell_error
from mcmc_tailse._cli.exits import BAD_INPUT, BROKEN_PIPE, INTERRUPTED
from mcmc_tailse._messages import AT_COMMAND_LINE, DrawsWarning, StoppingWarning, notify


def main(words: Sequence[str] | None = None) -> int:
    """Run ``tailse`` with these arguments, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    shown: set[str] = set()

    def show_once(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            notify(message)

    in_python, untraced = AT_COMMAND_LINE.set(True), TRACED.set(False)
    try:
        options = parse(list(sys.argv[1:] if words is None else words))
        TRACED.set(options.pop("traceback", False))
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
        tell_error(error)
    finally:
        AT_COMMAND_LINE.reset(in_python)
        TRACED.reset(untraced)
    return BAD_INPUT


def run() -> int:
    """The program itself. Collecting garbage during its imports and its exit is wasted time."""
    gc.set_threshold(200_000)
    try:
        return main()
    finally:
        gc.freeze()
