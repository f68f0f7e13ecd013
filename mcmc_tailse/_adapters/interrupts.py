"""Make Ctrl-C reliable while a sampler runs."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

# Interrupted while it loads or compiles, Numba stays broken, and so does all that needs it.
_ALWAYS_FRAGILE = ("numba.",)


@contextmanager
def watch_interrupts(fragile: tuple[str, ...]) -> Iterator[Callable[[], None]]:
    """Yield a function that raises KeyboardInterrupt if Ctrl-C has been pressed.

    Ctrl-C still raises at once, except inside modules whose names start with ``fragile``,
    where it could leave a file half written. The function catches those presses, and any
    that a library's bare ``except`` swallowed.
    """
    pressed = False

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal pressed
        first, pressed = not pressed, True
        while first and frame is not None:
            if frame.f_globals.get("__name__", "").startswith(fragile + _ALWAYS_FRAGILE):
                return
            frame = frame.f_back
        raise KeyboardInterrupt

    def raise_if_pressed() -> None:
        if pressed:
            raise KeyboardInterrupt

    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, handle)
    try:
        yield raise_if_pressed
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def hold_interrupt() -> Iterator[None]:
    """Ignore one press of Ctrl-C, for work that ends a run and hands over its draws."""
    with watch_interrupts(fragile=("",)):  # Every module's name starts with "".
        yield
