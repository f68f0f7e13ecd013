import gc
import os
import signal

# Two processes share the cores, and BLAS reads this when NumPy is first imported.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

# A shell starts background jobs with Ctrl-C ignored, and the tests send real ones.
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ.setdefault("MPLBACKEND", "Agg")
# The models are tiny, so compiling is nearly all of their cost, and this halves it.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
# Compilers and xarray make many small objects, and full collections took a twentieth of the time.
gc.set_threshold(50_000)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


# These belong to the slow suite as a whole, and import what the quick one does not install.
SLOW_FILES = (
    "test_docs.py",
    "jax/*",
    "test_bambi.py",
    "test_jax.py",
    "test_nutpie.py",
    "test_relay.py",
    "test_compiled.py",
    "test_choice.py",
    "test_attempts.py",
    "mends/*",
)


@pytest.fixture(autouse=True)
def seeded_global_generator():
    """An emcee sampler copies NumPy's global state, so it would differ from run to run."""
    np.random.seed(1)  # noqa: NPY002


def pytest_addoption(parser):
    parser.addoption("--suite", choices=["quick", "slow"], help="run only one part of the tests")


def pytest_ignore_collect(collection_path, config):
    quick = config.getoption("--suite") == "quick"
    return True if quick and any(map(collection_path.match, SLOW_FILES)) else None


def is_slow(item):
    marked = item.get_closest_marker("slow") or item.get_closest_marker("jax")
    return bool(marked or any(map(item.path.match, SLOW_FILES)))


def pytest_collection_modifyitems(config, items):
    if suite := config.getoption("--suite"):
        items[:] = [item for item in items if is_slow(item) == (suite == "slow")]
    items.sort(key=lambda item: item.get_closest_marker("jax") is not None)
