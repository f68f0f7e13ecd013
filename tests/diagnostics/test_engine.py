import threading
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mcmc_tailse as mt
from tests.helpers import arma


def test_blocks_may_cross_variables_and_any_memory_layout():
    x = arma(1, (2, 50, 30, 40), [0.5])
    data = {"first": x[..., 0, 0], "wide": np.asfortranarray(x), "last": x[..., ::-3, 1]}
    by_row = np.array([mt.mcse(x[:, :, i]) for i in range(30)])
    found = mt.mcse(data)
    assert_allclose(found["wide"], by_row)
    assert_allclose(found["first"], by_row[0, 0])
    assert_allclose(found["last"], by_row[::-3, 1])


def test_threads_change_nothing_and_do_not_outlive_the_call(monkeypatch):
    x, before = arma(2, (2, 100, 2000)), threading.active_count()
    monkeypatch.setenv("MCMC_TAILSE_THREADS", "3")
    threaded = mt.summary(x)
    assert threading.active_count() <= before
    monkeypatch.setenv("MCMC_TAILSE_THREADS", "1")
    assert_array_equal(mt.summary(x), threaded)
    monkeypatch.setenv("MCMC_TAILSE_THREADS", "many")
    with pytest.raises(ValueError, match="MCMC_TAILSE_THREADS='many'"):
        mt.summary(x)


def test_working_memory_does_not_grow_with_the_parameters(monkeypatch):
    monkeypatch.setenv("MCMC_TAILSE_THREADS", "1")
    x = np.random.default_rng(3).random((4, 1000, 2000), dtype=np.float32)
    mt.summary(x[..., :2])
    peaks = []
    for parameters in (200, 2000):
        tracemalloc.start()
        mt.summary(x[..., :parameters])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
