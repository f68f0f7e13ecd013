import signal

import pytest
from numba import njit
from numba.extending import overload

from mcmc_tailse._adapters.interrupts import hold_interrupt, watch_interrupts


def test_ctrl_c_waits_inside_a_fragile_module_unless_pressed_twice():
    with watch_interrupts((__name__,)) as raise_if_pressed:
        raise_if_pressed()
        signal.raise_signal(signal.SIGINT)
        with pytest.raises(KeyboardInterrupt):
            raise_if_pressed()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_waits_until_numba_has_compiled():
    def doubled(x):
        raise NotImplementedError

    @overload(doubled)
    def press_while_compiling(x):
        signal.raise_signal(signal.SIGINT)
        return lambda x: 2 * x

    with watch_interrupts(()) as raise_if_pressed:
        try:
            assert njit(lambda x: doubled(x))(3) == 6
        except KeyboardInterrupt:
            pytest.fail("Ctrl-C broke into the compiler.")
        with pytest.raises(KeyboardInterrupt):
            raise_if_pressed()


def test_a_press_that_was_held_is_known_to_the_next_block_that_watches():
    with hold_interrupt():
        with hold_interrupt():
            signal.raise_signal(signal.SIGINT)
        with watch_interrupts(()) as raise_if_pressed, pytest.raises(KeyboardInterrupt):
            raise_if_pressed()
    with watch_interrupts(()) as raise_if_pressed:
        raise_if_pressed()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
