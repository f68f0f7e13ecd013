"""Every use of PyMC's semi-internal interfaces. Tested on PyMC 5.28 and 6.5."""

import sys
from collections.abc import Sequence
from types import FrameType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from mcmc_tailse._arguments import import_extra

# Each entry lists alternatives, one of which must exist.
_NEEDED = [
    ["backends.NDArray"],
    ["backends.base._choose_chains"],
    ["backends.arviz.coords_and_dims_for_inferencedata"],
    ["initial_point.make_initial_point_fns_per_chain"],
    ["sampling.mcmc.assign_step_methods"],
    ["sampling.mcmc.instantiate_steppers"],
    ["sampling.mcmc._mp_sample"],
    ["sampling.mcmc._sample_many"],
    ["step_methods.CompoundStep"],
    ["util.get_random_generator"],
    ["NUTS.sampling_state"],
    ["NUTS.setup_chain", "NUTS.set_rng"],
]


def load_pymc() -> ModuleType:
    """Import PyMC, and make sure that it has what this module relies on."""
    pm = import_extra("pymc", "pymc")
    for paths in _NEEDED:
        if not any(_has(pm, path) for path in paths):
            raise RuntimeError(
                f"PyMC {pm.__version__} has no pymc.{paths[0]}, which mcmc-tailse needs. "
                "PyMC 5.28 and 6.5 are known to work."
            )
    return pm


def _has(owner: Any, path: str) -> bool:
    for name in path.split("."):
        owner = getattr(owner, name, None)
    return owner is not None


def chain_generators(seed: Any, chains: int) -> tuple[list[np.random.Generator], list[int]]:
    """Seed the chains and their starting points exactly as ``pm.sample`` does."""
    rngs = load_pymc().util.get_random_generator(seed).spawn(chains)
    return rngs, [rng.integers(2**30) for rng in rngs]


def assign_steps(model: Any, step: Any) -> tuple[list[Any], dict[Any, Any], bool]:
    """Return the user's steps, those still to build, and whether that is just one NUTS."""
    pm = load_pymc()
    given, wanted = pm.sampling.mcmc.assign_step_methods(model, step)
    return given, wanted, not given and [issubclass(kind, pm.NUTS) for kind in wanted] == [True]


def build_step(
    model: Any, step: Any, seeds: list[int], tune: int, init: str, initvals: Any, nuts: Any
) -> tuple[Any, Sequence[dict[str, Any]]]:
    """Return one step method for the whole model, and each chain's starting point."""
    pm = load_pymc()
    given, wanted, only_nuts = assign_steps(model, step)
    if only_nuts:
        options = {"tune": tune, "initvals": initvals, "progressbar": False, **nuts}
        points, step = pm.init_nuts(
            init=init, chains=len(seeds), model=model, random_seed=seeds, **options
        )
    else:
        if nuts and not any(issubclass(kind, pm.NUTS) for kind in wanted):
            raise ValueError("target_accept has no effect here; set it on your own NUTS step.")
        makers = pm.initial_point.make_initial_point_fns_per_chain(
            model=model, overrides=initvals, jitter_rvs=set(), chains=len(seeds)
        )
        points = [make(seed) for make, seed in zip(makers, seeds, strict=True)]
        options = {"step_kwargs": {"nuts": nuts} if nuts else {}, "initial_point": points[0]}
        step = pm.sampling.mcmc.instantiate_steppers(model, given, wanted, **options)
        step = pm.step_methods.CompoundStep(step) if isinstance(step, list) else step
    for method in _methods(step):
        if isinstance(method, pm.step_methods.arraystep.PopulationArrayStepShared):
            raise ValueError(
                f"{type(method).__name__} moves its chains together, and cannot be monitored. "
                "Use DEMetropolisZ."
            )
    return step, points


def _methods(step: Any) -> list[Any]:
    return (
        [m for part in step.methods for m in _methods(part)] if hasattr(step, "methods") else [step]
    )


def state_is_complete(step: Any) -> bool:
    """Whether ``sampling_state`` can be trusted to hold all that a step remembers."""
    return all(type(m).__module__.startswith("pymc.step_methods") for m in _methods(step))


def start_chain(step: Any, rng: np.random.Generator, tune: int, draws: int) -> None:
    """Prepare a step for the first draw of a chain."""
    if hasattr(step, "setup_chain"):
        step.setup_chain(rng, tune, draws)
    else:
        step.set_rng(rng)
    step.tune = bool(tune)
    if hasattr(step, "reset_tuning"):
        step.reset_tuning()
    if hasattr(step, "iter_count"):
        step.iter_count = 0


def stat_types(step: Any) -> dict[tuple[int, str], Any]:
    """Map (step, statistic) to its type. Warnings are objects, which NetCDF cannot store."""
    named = (
        (i, name, kind) for i, kinds in enumerate(step.stats_dtypes) for name, kind in kinds.items()
    )
    return {(i, name): kind for i, name, kind in named if np.dtype(kind).kind != "O"}


def recorder(model: Any, names: Sequence[str], point: dict[str, Any]) -> Any:
    """Compile a function from the model's value variables to the named, constrained ones."""
    outputs = {variable.name: variable for variable in model.unobserved_value_vars}
    wanted = [outputs[name] for name in names]
    return load_pymc().backends.NDArray(model=model, vars=wanted, test_point=point).fn


def constrained_names(model: Any) -> list[str]:
    """Name the free variables and Deterministics, in the order that ``pm.sample`` gives."""
    named = {variable.name for variable in model.unobserved_RVs}
    return [variable.name for variable in model.unobserved_value_vars if variable.name in named]


def coords_and_dims(model: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the labels of each dimension, and the dimensions of each variable."""
    return load_pymc().backends.arviz.coords_and_dims_for_inferencedata(model)


def to_inference_data(model: Any, values: dict[str, Any], stats: dict[tuple[int, str], Any]) -> Any:
    """Let PyMC label (chain, draw, ...) arrays, and add the observed and constant data."""
    pm = load_pymc()
    chains, draws = next(iter(values.values())).shape[:2]
    steps = range(1 + max((step for step, _ in stats), default=-1))
    layout = {
        "vars": [model[name] for name in values],
        "var_shapes": {name: array.shape[2:] for name, array in values.items()},
        "var_dtypes": {name: array.dtype for name, array in values.items()},
    }
    kinds = [{name: a.dtype for (i, name), a in stats.items() if i == step} for step in steps]
    traces = [pm.backends.NDArray(model=model, fn=NotImplemented, **layout) for _ in range(chains)]
    for chain, trace in enumerate(traces):
        trace.setup(0, chain, kinds)
        trace.samples = {name: array[chain] for name, array in values.items()}
        trace._stats = [{name: stats[step, name][chain] for name in kinds[step]} for step in steps]
        trace.draws = trace.draw_idx = draws
    multi_trace = pm.backends.base.MultiTrace(traces)
    report = multi_trace.report
    report._n_tune, report._n_draws, report._t_sampling = 0, draws, 0.0
    return pm.to_inference_data(multi_trace, model=model)


class Sampling(NamedTuple):
    """The call of ``pm.sample`` that is running a callback."""

    traces: Sequence[Any]
    tune: int
    draws: int
    cores: int


def running_sample() -> Sampling:
    """Read the layout off the stack: a callback is told neither the cores nor the chains."""
    frame: FrameType | None = sys._getframe()
    while frame and not (
        frame.f_code.co_name == "sample" and frame.f_globals["__name__"] == "pymc.sampling.mcmc"
    ):
        inner, frame = frame, frame.f_back
    found = dict(frame.f_locals) if frame else {}  # From Python 3.13 it is not a dict itself.
    if not {"traces", "tune", "draws", "cores"} <= found.keys():
        raise RuntimeError(
            "PyMCCallback works only as the callback of pm.sample in PyMC 5.28 or 6."
        )
    if not isinstance(found["traces"][0], load_pymc().backends.NDArray):
        raise ValueError(
            "PyMCCallback needs PyMC's default in-memory trace: other back ends lose draws when "
            "they are stopped. Leave out the trace argument."
        )
    cores = found["cores"] if inner.f_code.co_name == "_mp_sample" else 1
    return Sampling(found["traces"], found["tune"], found["draws"], cores)


def trace_values(traces: Sequence[Any], start: int, stop: int) -> dict[str, Any]:
    """Stack the constrained values of some draws as (chain, draw, ...)."""
    names = [name for name in constrained_names(traces[0].model) if name in traces[0].samples]
    return {name: np.stack([t.samples[name][start:stop] for t in traces]) for name in names}


def trace_stats(
    traces: Sequence[Any], names: Sequence[str], start: int, stop: int
) -> dict[tuple[int, str], Any]:
    """Stack the named statistics of some draws as (chain, draw), by step and name."""
    return {
        (step, name): np.stack([t._stats[step][name][start:stop] for t in traces])
        for step, stats in enumerate(traces[0]._stats)
        for name in names
        if name in stats
    }


def cut_traces(traces: Sequence[Any], length: int) -> None:
    """Make the traces equally long, or PyMC would drop the short ones when it stops."""
    for trace in traces:
        trace.draw_idx = length


def kept_traces(traces: Sequence[Any], tune: int) -> tuple[Sequence[Any], int]:
    """Return the chains that ``pm.sample`` hands back, and their length with tuning."""
    return load_pymc().backends.base._choose_chains(traces, tune)
