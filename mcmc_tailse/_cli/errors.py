"""Put whatever goes wrong in one line."""

import traceback
from contextvars import ContextVar

from mcmc_tailse._messages import is_ours, notify

TRACED = ContextVar("traced", default=False)


def tell_error(error: Exception) -> str:
    """Print the line, after the traceback if that was asked for. Give the line too."""
    if TRACED.get():
        traceback.print_exception(error)
    notify(line := " ".join([_describe(error), *getattr(error, "__notes__", ())]))
    return line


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
