"""Make Ctrl-C reliable while a sampler runs, and let a run be saved before SIGTERM ends it."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

# Interrupted while it loads or compiles, Numba stays broken, and so does all that needs it.
_ALWAYS_FRAGILE = ("numba.",)

Handler = Callable[[int, FrameType | None], object]


def _is_inside(modules: tuple[str, ...], frame: FrameType | None) -> bool:
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith(modules):
            return True
        frame = frame.f_back
    return False


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def _handling(number: int, usual: Handler | signal.Handlers, ours: Handler) -> Iterator[None]:
    """Stand in for the usual handler of a signal. One that the user has set is left alone."""
    if not _is_main_thread() or signal.getsignal(number) is not usual:
        yield
        return
    signal.signal(number, ours)
    try:
        yield
    finally:
        signal.signal(number, usual)


class _CtrlC:
    """The handler of SIGINT. Nested blocks share it, so that a press in one is known to all."""

    def __init__(self) -> None:
        self.pressed = False
        self._fragile: tuple[str, ...] = ()
        self._may_wait = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.pressed = True
        may_wait, self._may_wait = self._may_wait, False
        if not (may_wait and _is_inside(self._fragile, frame)):
            raise KeyboardInterrupt

    def let_one_wait(self, fragile: tuple[str, ...]) -> tuple[str, ...]:
        """Let the next press wait if it falls in these modules. Give those that did till now."""
        before, self._fragile, self._may_wait = self._fragile, fragile, True
        return before

    def raise_if_pressed(self) -> None:
        """Raise for a press that had to wait."""
        if self.pressed:
            raise KeyboardInterrupt


@contextmanager
def watch_interrupts(fragile: tuple[str, ...]) -> Iterator[Callable[[], None]]:
    """Yield a function that raises KeyboardInterrupt if Ctrl-C has been pressed.

    Ctrl-C still raises at once, except inside modules whose names start with ``fragile``,
    where it could leave a file half written. The function catches those presses, any that a
    library's bare ``except`` swallowed, and any that an enclosing block has held.
    """
    outer = signal.getsignal(signal.SIGINT)
    ctrl_c = outer if isinstance(outer, _CtrlC) and _is_main_thread() else _CtrlC()
    before = ctrl_c.let_one_wait(fragile + _ALWAYS_FRAGILE)
    try:
        with _handling(signal.SIGINT, signal.default_int_handler, ctrl_c):
            yield ctrl_c.raise_if_pressed
    finally:
        ctrl_c.let_one_wait(before)


@contextmanager
def hold_interrupt() -> Iterator[None]:
    """Let one press of Ctrl-C wait, for work that ends a run and hands over its draws."""
    with watch_interrupts(fragile=("",)):  # Every module's name starts with "".
        yield


class Termination:
    """Whether SIGTERM has come, which a scheduler sends shortly before it kills a job."""

    def __init__(self, fragile: tuple[str, ...]) -> None:
        self.asked, self.saving = False, False
        self._fragile, self._process = fragile, os.getpid()

    def handle(self, number: int, frame: FrameType | None) -> None:
        """Leave the sampler at once, unless something is being written."""
        if os.getpid() != self._process:  # A forked worker inherits this, and has nothing to save.
            _terminate()
        first, self.asked = not self.asked, True
        if first and not self.saving and not _is_inside(self._fragile, frame):
            self.raise_if_asked()

    def raise_if_asked(self) -> None:
        """Unwind the stack, so that the run is closed."""
        if self.asked:
            raise SystemExit(128 + signal.SIGTERM)


def _terminate() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTERM)


@contextmanager
def postpone_termination(wanted: bool, fragile: tuple[str, ...]) -> Iterator[Termination]:
    """Let the block clean up before SIGTERM ends the process."""
    termination = Termination(fragile)
    if not wanted:
        yield termination
        return
    try:
        with _handling(signal.SIGTERM, signal.SIG_DFL, termination.handle):
            yield termination
    finally:
        if termination.asked:
            _terminate()
            termination.raise_if_asked()  # A container's first process is deaf to the signal.
