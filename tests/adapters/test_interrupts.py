import signal

import pytest

from mcmc_tailse._adapters.interrupts import watch_interrupts


def test_ctrl_c_waits_inside_a_fragile_module_unless_pressed_twice():
    with watch_interrupts((__name__,)) as raise_if_pressed:
        raise_if_pressed()
        signal.raise_signal(signal.SIGINT)
        with pytest.raises(KeyboardInterrupt):
            raise_if_pressed()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
