"""The package's warnings, and how its messages list names."""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)
_MOST_NAMES = 8


class DrawsWarning(UserWarning):
    """Some draws give no result, or look as if they were misread."""


class StoppingWarning(UserWarning):
    """A run has ended without meeting its rule, or is unlikely to meet it."""


def list_names(names: Sequence[str]) -> str:
    """Join names, cutting a long list short."""
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def printable(text: str) -> str:
    """Spell out control characters, with which a name could move or recolour a terminal's text."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def warn(message: str, category: type[Warning] = DrawsWarning) -> None:
    """Warn at the user's own line, however deep in the package this is."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
