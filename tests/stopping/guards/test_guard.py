import pkgutil
from importlib import import_module

import numpy as np
import pytest

import mcmc_tailse as mt
from mcmc_tailse._stopping import guards
from mcmc_tailse._stopping.guards.guard import Guard
from tests.helpers import result, unit_ar1

X = unit_ar1(1, (4, 2000), 0.5)


def test_every_guard_that_is_defined_is_applied_and_has_a_real_switch():
    modules = [
        import_module(f"{guards.__name__}.{each.name}")
        for each in pkgutil.iter_modules(guards.__path__)
    ]
    defined = {each for m in modules for each in vars(m).values() if isinstance(each, Guard)}
    assert defined == set(guards.GUARDS)
    rule = mt.FixedWidth(min_ess=1)
    assert all(getattr(rule, switch) for switch in guards.SWITCHES)


@pytest.mark.filterwarnings("ignore::mcmc_tailse.DrawsWarning")
@pytest.mark.parametrize(
    ("guard", "data"),
    [
        ("doubtful draws", X[[0, 0, 1, 2]]),
        ("divergences", result({"x": X}, diverging=X > 1)),
        ("drift", X + 30 * np.exp(-np.arange(2000) / 10)),
        ("frozen chain", np.where(np.arange(4)[:, None] == 2, 0.1, X)),
        ("separate modes", X + 9 * np.arange(4)[:, None]),
        ("heavy tails", X / X[::-1]),
        ("tail events", X),
    ],
)
def test_the_papers_rule_passes_what_each_kind_of_guard_refuses(guard, data):
    goal = {"half_width": 1e9, "var_names": "x", "quantiles": [0.002] * (guard == "tail events")}
    assert mt.FixedWidth(**goal).check(data).history["guard"].item() == guard
    assert mt.FixedWidth.paper(**goal).check(data).met
