"""Each way in which a model can change between two calls, against a fresh compilation."""

import gc
import weakref

import cloudpickle
import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph.op import Op

import mcmc_tailse as mt
from mcmc_tailse._adapters.pymc.compiled import compile_once
from tests.adapters.helpers import NEVER, assert_same_draws
from tests.helpers import SIGMAS

SHORT = {"tune": 50, "chains": 1, "random_seed": 1, "max_draws": 20, "quiet": True}


@pytest.fixture
def compilations(monkeypatch):
    made, compile_model = [], nutpie.compile_pymc_model

    def counted(*args, **kwargs):
        made.append(weakref.ref(compiled := compile_model(*args, **kwargs)))
        return compiled

    monkeypatch.setattr(nutpie, "compile_pymc_model", counted)
    return made


class World:
    """A model, and all that lies outside it on which it depends."""

    def __init__(self):
        self.sd, self.offsets = 1.0, np.zeros(3)
        self.shared = pytensor.shared(1.0, "sd")
        with pm.Model(coords={"group": [0, 1]}) as self.model:
            x, y = pm.Data("x", np.arange(3.0)), pm.Data("y", np.ones(3))
            slope = pm.Normal("slope", pm.Data("centre", 0.0), self.shared)
            pm.HalfNormal("scale", dims="group")
            pm.Normal("extra", shape=(pm.Data("count", np.array(2)),))
            pm.Deterministic("large", (slope * x)[x > 0.5])
            self.constant = pt.constant(self.offsets)
            pm.Normal("seen", slope * x + self.constant, observed=y)


def test_new_values_of_the_data_give_the_draws_of_a_fresh_compilation(compilations):
    def sample(world, **options):
        return mt.sample(NEVER, model=world.model, **SHORT | options)[0]

    reused, fresh = World(), World()
    first = sample(reused)
    sample(reused, resume=first, max_draws=40)
    changes = {"x": [0.0, 5, 2], "y": [4.0, 5, 6], "centre": 2.0}
    pm.set_data(changes, model=reused.model)
    refit = sample(reused)
    pm.set_data({"x": np.arange(3.0), "y": np.ones(3), "centre": 0.0}, model=reused.model)
    assert_same_draws(sample(reused), first)
    assert len(compilations) == 1
    pm.set_data(changes, model=fresh.model)
    assert_same_draws(refit, sample(fresh))
    assert not refit.posterior["slope"].equals(first.posterior["slope"])
    assert refit.observed_data["seen"].values.tolist() == [4, 5, 6]

    # A change of structure gives them too.
    for world in (reused, fresh := World()):
        with world.model:
            pm.Potential("pull", -5 * world.model["slope"] ** 2)
    assert_same_draws(sample(reused), sample(fresh))


def test_nothing_outlives_the_model_or_stops_its_pickling(compilations):
    world = World()
    for centre in (0.0, 1.0):
        pm.set_data({"centre": centre}, model=world.model)
        kept = mt.sample(NEVER, model=world.model, **SHORT)
    assert b"tailse._" not in (pickled := cloudpickle.dumps(world.model))
    assert cloudpickle.loads(pickled)["slope"].name == "slope"
    model = weakref.ref(world.model)
    del world
    gc.collect()
    assert (model(), compilations[0](), kept[1].draws) == (None, None, 20)


def set_in_place(world):
    world.constant.data.flags.writeable = True
    world.constant.data[0] = 1


def edit_graph(world):
    world.model["seen"].owner.inputs[-1] = pt.constant(np.array([2.0]))


def set_transform(world):
    softplus = pm.distributions.transforms.LogExpM1()
    softplus.name = "log"  # So that nothing but the transform differs.
    world.model.rvs_to_transforms[world.model["scale"]] = softplus


CHANGES = {
    "a new variable": lambda w: pm.Normal("new"),
    "a new observation": lambda w: pm.Normal("new", w.model["slope"], observed=1.0),
    "a new potential": lambda w: pm.Potential("new", 2 * w.model["slope"]),
    "a new deterministic": lambda w: pm.Deterministic("new", 2 * w.model["slope"]),
    "a submodel": lambda w: pm.Model("part").register_rv(pm.Normal.dist(), "new"),
    "longer data": lambda w: pm.set_data({"x": np.ones(1), "y": np.ones(4)}),
    "a count in the data": lambda w: pm.set_data({"count": np.array(3)}),
    "a mask in the data": lambda w: pm.set_data({"x": np.ones(3)}),
    "a longer dimension": lambda w: w.model.set_dim("group", 3, [0, 1, 2]),
    "another shared variable": lambda w: w.shared.set_value(2.0),
    "a constant, in place": set_in_place,
    "the graph, in place": edit_graph,
    "a transform": set_transform,
    "a start": lambda w: w.model.set_initval(w.model["slope"], 3.0),
    "check_bounds": lambda w: setattr(w.model, "check_bounds", False),
}


class Recorder:
    """Stands in front of nutpie, and compiles nothing: these tests ask only whether it must."""

    def __init__(self):
        self.count = 0

    def compile_pymc_model(self, model, **options):
        self.count += 1
        return self

    def with_data(self, **data):
        return self

    def compiles(self, model, **options):
        before, names = self.count, [v.name for v in model.free_RVs + model.deterministics]
        compile_once(self, model, {"var_names": names} | options)
        return self.count > before


@pytest.mark.parametrize("change", CHANGES)
def test_any_other_change_compiles_again(change):
    world, recorder = World(), Recorder()
    options = {"var_names": ["slope", "scale", "extra", "large"]}
    assert recorder.compiles(world.model, **options)
    pm.set_data({"centre": 1.0}, model=world.model)
    assert not recorder.compiles(world.model, **options)
    with world.model:
        CHANGES[change](world)
    assert recorder.compiles(world.model, **options)
    assert not recorder.compiles(world.model, **options)


def test_other_arguments_and_flags_compile_again():
    model, recorder, start = World().model, Recorder(), np.ones(2)
    for options in (
        {},
        {"var_names": ["slope"]},
        {"backend": "jax"},
        {"initial_points": {"scale": start}},
    ):
        assert recorder.compiles(model, **options)
        assert not recorder.compiles(model, **options)
    start[0] = 2
    assert recorder.compiles(model, **options)
    with pytensor.config.change_flags(numba__fastmath=not pytensor.config.numba__fastmath):
        assert recorder.compiles(model, **options)


def custom_density(world):
    pm.CustomDist("custom", logp=lambda value: -((value / world.sd) ** 2), dtype="float64")


def custom_bound(world):
    ends = pm.distributions.transforms.Interval(bounds_fn=lambda *_: (-9.0, 9 * world.sd))
    pm.Normal("bounded", transform=ends)


def diffusion(world):
    start = pm.Normal.dist()
    pm.EulerMaruyama("path", 0.1, lambda x, a: (a * x, world.sd), (-1,), init_dist=start, shape=5)


def unheard_of(world):
    """A distribution that passes for PyMC's own, and whose density reads a Python value."""
    kind = type("NewRV", (type(pm.Normal.rv_op),), {"__module__": "pymc.distributions.new"})
    pm.logprob.abstract._logprob.register(kind)(lambda op, values, *_, **__: -world.sd * values[0])
    world.model.register_rv(kind()(0.0, 1.0), "new", initval=0.0)


@pytest.mark.parametrize("define", [custom_density, custom_bound, diffusion, unheard_of])
def test_a_users_function_is_called_again_to_see_what_it_gives(define):
    world, recorder = World(), Recorder()
    with world.model:
        define(world)
    assert [recorder.compiles(world.model) for _ in range(2)] == [True, False]
    world.sd = 2.0
    assert recorder.compiles(world.model)


class Foreign(Op):
    itypes, otypes = [pt.dscalar], [pt.dscalar]

    def perform(self, node, inputs, outputs):
        outputs[0][0] = inputs[0]


@pytest.mark.parametrize("nested", [False, True])
def test_an_operation_from_elsewhere_is_compiled_every_time(nested):
    world, recorder, operation = World(), Recorder(), Foreign()
    if nested:
        operation = pytensor.compile.builders.OpFromGraph([x := pt.dscalar()], [operation(x)])
    with world.model:
        pm.Potential("foreign", operation(world.model["slope"]))
    assert [recorder.compiles(world.model) for _ in range(2)] == [True, True]


def wrapped_python():
    return pytensor.compile.ops.wrap_py([pt.dscalar], [pt.dscalar])(lambda x: x)


def wrapped_jax():
    return pytensor.wrap_jax(lambda x: x)


@pytest.mark.parametrize("wrap", [wrapped_python, pytest.param(wrapped_jax, marks=pytest.mark.jax)])
def test_an_operation_of_pytensors_that_wraps_a_users_code_is_compiled_every_time(wrap):
    world, recorder = World(), Recorder()
    with world.model:
        pm.Potential("wrapped", wrap()(world.model["slope"]))
    assert [recorder.compiles(world.model) for _ in range(2)] == [True, True]


def test_a_graph_that_is_only_wired_otherwise_compiles_again():
    world, recorder = World(), Recorder()

    def density(value, centre):
        square = (value - centre) ** 2
        return -(square + (value if world.sd == 1 else centre))

    with world.model:
        pm.CustomDist("custom", world.model["slope"], logp=density, dtype="float64")
    assert [recorder.compiles(world.model) for _ in range(2)] == [True, False]
    world.sd = 2.0
    assert recorder.compiles(world.model)


def test_a_changed_drift_gives_the_new_answer():
    path, known = np.cumsum(np.random.default_rng(1).normal(0.1, 0.3, 40)), {}

    def drift_and_noise(x, rate):
        return rate + known["offset"], 1.0

    with pm.Model():
        known["offset"], rate, start = 0.0, pm.Normal("rate", 0, 1e3), pm.Normal.dist()
        pm.EulerMaruyama("path", 0.1, drift_and_noise, (rate,), init_dist=start, observed=path)
        for known["offset"] in (0.0, 4.5):
            _, report = mt.sample(mt.FixedWidth(rel_half_width=0.1), random_seed=1, quiet=True)
            row, exact = report.table.loc["rate"], np.diff(path).mean() / 0.1 - known["offset"]
            assert abs(row["estimate"] - exact) < SIGMAS * row["mcse"]


@pytest.mark.jax
def test_data_that_nutpie_has_compiled_in_are_not_left_stale(compilations):
    with pm.Model():
        pm.Normal("x", pm.Data("centre", 0.0))
        for centre in (0.0, 50.0):
            pm.set_data({"centre": centre})
            idata, _ = mt.sample(NEVER, nuts={"backend": "jax"}, **SHORT)
            assert abs(idata.posterior["x"].mean() - centre) < 5
    assert len(compilations) == 2
