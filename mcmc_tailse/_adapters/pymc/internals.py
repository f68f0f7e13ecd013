"""PyMC's semi-internal interfaces, but for a step's state and a running trace.

They are tested on PyMC 5.28 and 6.5.
"""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse._adapters.arviz_data import from_groups, to_groups
from mcmc_tailse._adapters.pymc.settings import TUNE, Settings
from mcmc_tailse._adapters.upstream import Needs
from mcmc_tailse._arguments import import_extra
from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.estimands import ESS, RHAT
from mcmc_tailse._diagnostics.results import records
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._variance.geyer import Geyer

_UNREPORTED_STATS = ("warning", "tune", "in_warmup")
_CACHES = ("_cache", "_tailse_")  # the beginnings of the names under which a model keeps them

_STABILISING = ("canonicalize", "stabilize", "specialize")  # rewrites

_KNOWN = "PyMC 5.28 or 6.5"
_LABELLING = "backends.arviz.coords_and_dims_for_inferencedata"
_CHECK_AFTERWARDS = "pm.sample, and then rule.check(idata)"
ANY_SAMPLER = Needs(
    "running a PyMC model",
    (
        _LABELLING,
        "backends.NDArray",
        "backends.base.MultiTrace",
        "backends.arviz.find_constants",
        "backends.arviz.find_observations",
        "pytensorf.compile",
        "util.get_random_generator",
    ),
    _KNOWN,
    _CHECK_AFTERWARDS,
)
OWN_STEPS = Needs(
    "running PyMC's own step methods",
    (
        "initial_point.make_initial_point_fns_per_chain",
        "sampling.mcmc.assign_step_methods",
        "sampling.mcmc.instantiate_steppers",
        "step_methods.CompoundStep",
        "step_methods.arraystep.PopulationArrayStepShared",
        "step_methods.state.WithSamplingState",
        "stats.convergence.log_warning_stats",
        "NUTS.setup_chain|NUTS.set_rng",
    ),
    _KNOWN,
    "nuts_sampler='nutpie'",
)
JAX_SAMPLERS = Needs(
    "running NumPyro or BlackJAX on a PyMC model",
    (
        "sampling.jax.get_jaxified_logp",
        "sampling.jax.get_jaxified_graph",
        "sampling.jax._get_batched_jittered_initial_points",
    ),
    _KNOWN,
    "nuts_sampler='nutpie' or 'pymc'",
)
RESCALING = Needs(
    "rescaling a model's effects",
    (
        "Model.create_value_var",
        "distributions.multivariate.ZeroSumNormalRV",
        "distributions.timeseries.RandomWalkRV",
        "logprob.transforms.Transform",
    ),
    _KNOWN,
    "rescale=False",
)
CALLBACK = Needs(
    "PyMCCallback",
    (
        _LABELLING,
        "backends.NDArray",
        "backends.base._choose_chains",
        "sampling.parallel.ParallelSampler",
    ),
    _KNOWN,
    "mt.sample_pymc",
)


def load_pymc(needs: Needs | None = None) -> ModuleType:
    """Import PyMC, and make sure that it has what a feature needs."""
    pm = import_extra("pymc", "pymc")
    if needs:
        needs.check(pm)
    return pm


def chain_generators(seed: Any, chains: int) -> tuple[list[np.random.Generator], list[int]]:
    """Seed the chains and their starting points exactly as ``pm.sample`` does."""
    rngs = load_pymc().util.get_random_generator(seed).spawn(chains)
    return rngs, [rng.integers(2**30) for rng in rngs]


def assign_steps(model: Any, step: Any) -> tuple[list[Any], dict[Any, Any], bool]:
    """Return the user's steps, those still to build, and whether that is just one NUTS."""
    pm = load_pymc()
    given, wanted = pm.sampling.mcmc.assign_step_methods(model, step)
    return given, wanted, not given and [issubclass(kind, pm.NUTS) for kind in wanted] == [True]


def suits_nuts(model: Any) -> bool:
    """Whether NUTS can sample it all. Asking PyMC takes a gradient, so only doubtful cases do."""
    from pytensor.graph.traversal import ancestors

    operations = (v.owner.op for v in ancestors(model.basic_RVs + model.potentials) if v.owner)
    ordinary = all(
        type(op).__module__.startswith(("pytensor.tensor", "pymc.")) for op in operations
    )
    if model.discrete_value_vars:
        return False
    can_ask = hasattr(load_pymc().sampling.mcmc, "assign_step_methods")
    return ordinary or not can_ask or assign_steps(model, None)[2]


def version() -> str:
    """PyMC's version."""
    return str(load_pymc().__version__)


def oldest_nutpie() -> tuple[int, ...]:
    """Give the least version of nutpie that PyMC accepts; () if it names none."""
    return tuple(getattr(load_pymc().sampling.mcmc, "NUTPIE_MIN_VERSION", ()))


def compile_options(settings: Settings) -> dict[str, Any]:
    """Merge ``backend`` into ``compile_kwargs``."""
    if settings.backend is None:
        return dict(settings.compile_kwargs)
    merge = getattr(load_pymc().pytensorf, "resolve_backend_compile_kwargs", None)
    if merge is None:
        raise TypeError("backend needs PyMC 6; use compile_kwargs={'mode': ...}.")
    return dict(merge(settings.backend, dict(settings.compile_kwargs)))


def _linker(settings: Settings) -> str:
    from pytensor.compile.mode import get_mode

    return type(get_mode(compile_options(settings).get("mode")).linker).__name__


def compiles_to_jax(settings: Settings) -> bool:
    """Whether the model's functions will run on JAX."""
    return _linker(settings) == "JAXLinker"


def compiles_elsewhere(settings: Settings) -> bool:
    """Whether the user has asked for a compiler that nutpie does not have."""
    stated = compile_options(settings).get("mode") is not None
    return stated and _linker(settings) not in ("NumbaLinker", "JAXLinker")


def draws_noise(model: Any) -> bool:
    """Whether a Deterministic or a Potential has random numbers of its own, which nutpie lacks."""
    from pytensor.graph.traversal import ancestors

    variables = ancestors(model.deterministics + model.potentials, blockers=model.basic_RVs)
    return any(type(variable.type).__name__ == "RandomGeneratorType" for variable in variables)


def free_parents(variables: Sequence[Any], model: Any) -> list[str]:
    """Name the free variables from which these are computed, in the model's order."""
    from pytensor.graph.traversal import ancestors

    sources = set(ancestors(variables, blockers=model.basic_RVs))
    return [each.name for each in model.free_RVs if each in sources]


def is_custom(variable: Any) -> bool:
    """Whether its distribution is the user's own, or another library's."""
    kind = type(variable.owner.op)
    is_ours = kind.__module__.startswith(("pymc.", "pytensor."))
    return not is_ours or any(
        base.__module__ == "pymc.distributions.custom" for base in kind.__mro__
    )


def spread_parameters(variable: Any) -> list[Any]:
    """Give the parameters that could shrink a distribution to a point: at most, all of them."""
    from pytensor.tensor.random.basic import NormalRV

    if not variable.dtype.startswith("float"):
        return []
    inputs = list(variable.owner.inputs)
    return inputs[-1:] if type(variable.owner.op) is NormalRV else inputs


def parameters_of(kind: type) -> set[str]:
    """Name the arguments of a step class, with those that it hands on to its bases."""
    makers = [vars(base)["__init__"] for base in kind.__mro__[:-1] if "__init__" in vars(base)]
    return {name for make in makers for name in inspect.signature(make).parameters}


def build_step(model: Any, settings: Settings, seeds: list[int]) -> tuple[Any, list[Any]]:
    """Return one step method for the whole model, and each chain's starting point."""
    pm, compiling = load_pymc(), compile_options(settings)
    refuse_bart(model)
    given, wanted, only_nuts = assign_steps(model, settings.step)
    if only_nuts:
        # PyMC would pass over a misspelt name in silence.
        if unknown := sorted(settings.nuts_kwargs.keys() - parameters_of(pm.NUTS)):
            raise TypeError(
                f"{settings.caller}() got an unexpected keyword argument {unknown[0]!r}"
            )
        shared = ("init", "n_init", "jitter_max_retries", "tune", "initvals", "quiet")
        options = {name: getattr(settings, name) for name in shared} | settings.nuts_kwargs
        options |= {"chains": len(seeds), "random_seed": seeds, "compile_kwargs": compiling}
        with model:
            points, step = pm.init_nuts(model=model, progressbar=False, **options)
    else:
        if unused := sorted(settings.step_kwargs.keys() - {kind.name for kind in wanted}):
            name = unused[0]
            shown = ", ".join(settings.step_kwargs[name]) if name == "nuts" else name
            raise ValueError(
                f"{shown} has no effect here. Set it on your own step, or under the name of a "
                f"step that PyMC builds: {[kind.name for kind in wanted]}."
            )
        makers = pm.initial_point.make_initial_point_fns_per_chain(
            model=model, overrides=settings.initvals, jitter_rvs=set(), chains=len(seeds)
        )
        points = [make(seed) for make, seed in zip(makers, seeds, strict=True)]
        options = {"step_kwargs": dict(settings.step_kwargs), "compile_kwargs": compiling}
        step = pm.sampling.mcmc.instantiate_steppers(
            model, given, wanted, initial_point=points[0], **options
        )
        step = pm.step_methods.CompoundStep(step) if isinstance(step, list) else step
    for method in methods_of(step):
        if isinstance(method, pm.step_methods.arraystep.PopulationArrayStepShared):
            raise ValueError(
                f"{type(method).__name__} moves its chains together, and cannot be monitored. "
                "Use DEMetropolisZ."
            )
    return step, list(points)


def methods_of(step: Any) -> list[Any]:
    """Flatten a compound step."""
    if not hasattr(step, "methods"):
        return [step]
    return [method for part in step.methods for method in methods_of(part)]


def refuse_bart(model: Any) -> None:
    """BART keeps its trees outside the draws, and they would not match a run that is stopped."""
    if any(getattr(variable.owner.op, "name", "") == "BART" for variable in model.free_RVs):
        raise ValueError(
            "A BART model cannot be stopped early: its step hands over the trees only at the "
            "planned last draw, so predictions would be wrong. Use pm.sample, then rule.check."
        )


def tuning_steps(step: Any, tune: int | None) -> int:
    """Resolve ``tune=None`` as PyMC does."""
    if tune is not None:
        return int(tune)
    asked = [getattr(method, "default_tune_steps", None) for method in methods_of(step)]
    return max(int(TUNE) if count is None else count for count in asked)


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
    """Map (step, statistic) to its type, for those that ``pm.sample`` returns."""
    return {
        (i, name): kind
        for i, kinds in enumerate(step.stats_dtypes)
        for name, kind in kinds.items()
        if name not in _UNREPORTED_STATS
    }


def warning_logger() -> Callable[[Any], None]:
    """Return PyMC's function that logs the warnings of one step."""
    return sys.modules["pymc.stats.convergence"].log_warning_stats


def log_run_warnings(idata: Any, model: Any) -> None:
    """Give the warnings with which ``pm.sample`` ends."""
    checks = load_pymc().stats.convergence
    checks.log_warnings(checks.run_convergence_checks(_worst_elements(idata, model), model))


def _worst_elements(idata: Any, model: Any) -> Any:
    """Keep only what decides PyMC's checks: the highest R-hat and the lowest ESS."""
    groups = {k: v for k, v in to_groups(idata).items() if k in ("posterior", "sample_stats")}
    posterior = groups["posterior"]
    free = [
        Variable(v.name, posterior[v.name].values) for v in model.free_RVs if v.name in posterior
    ]
    if not free:
        return idata
    job = Job(
        lambda s: {"r_hat": RHAT["rank"](s), "ess": ESS["bulk"](s, None)}, ["r_hat", "ess"], Geyer()
    )
    diagnostics = records(job, draws := Draws(tuple(free)))
    worst = draws.pick(
        [
            np.nan_to_num(x, nan=-np.inf).argmax()
            for x in (diagnostics["r_hat"], -diagnostics["ess"])
        ]
    )
    groups["posterior"] = xr.Dataset(
        {free[0].name: (("chain", "draw", "worst"), worst.transpose(1, 2, 0))}
    )
    return from_groups(groups)


PointFunction = Callable[[Mapping[str, Any]], dict[str, Any]]


def _unoptimised(
    inputs: Sequence[Any], outputs: Mapping[str, Any], rewrites: Sequence[str] = (), **options: Any
) -> PointFunction:
    """Compile a function that is little used, between dicts of named values."""
    from pytensor.compile.mode import get_mode

    build = partial(
        load_pymc().pytensorf.compile,
        inputs,
        list(outputs.values()),
        on_unused_input="ignore",
        **options,
    )
    compiled = [build(mode=get_mode("FAST_COMPILE").including(*rewrites))]

    def evaluate(named: Mapping[str, Any]) -> dict[str, Any]:
        given = [np.asarray(named[variable.name], variable.dtype) for variable in inputs]
        try:
            with np.errstate(all="ignore"):
                values = compiled[-1](*given)
        except NotImplementedError:  # An operation that exists only in compiled form.
            compiled.append(build())
            values = compiled[-1](*given)
        return dict(zip(outputs, map(np.array, values), strict=True))

    return evaluate


def log_densities(model: Any, stable: bool = True) -> PointFunction:
    """Give a function from a point to each factor's log density.

    The stable form has the rewrites with which samplers avoid overflow, as in log(1 - sigmoid(x)).
    """
    rewrites = _STABILISING if stable else ()
    factors = model.basic_RVs + model.potentials
    terms = zip(factors, model.logp(factors, sum=False), strict=True)
    return _unoptimised(model.value_vars, {factor.name: term for factor, term in terms}, rewrites)


def constrained_values(model: Any, names: Sequence[str]) -> PointFunction:
    """Give a function from a point to the named variables."""
    outputs = {variable.name: variable for variable in model.unobserved_value_vars}
    return _unoptimised(model.value_vars, {name: outputs[name] for name in names})


def starting_point(model: Any, initvals: Any = None) -> Callable[[int], dict[str, Any]]:
    """Give a function from a seed to a point, which follows the model's data as they change."""
    make = load_pymc().initial_point.make_initial_point_fn
    return make(model=model, overrides=initvals)  # type: ignore[no-any-return]


def unconstrained_values(model: Any) -> PointFunction:
    """Give a function from the values of the free variables to their point."""
    outputs = {}
    for variable in model.free_RVs:
        transform = model.rvs_to_transforms.get(variable)
        moved = transform.forward(variable, *variable.owner.inputs) if transform else variable
        outputs[model.rvs_to_values[variable].name] = moved
    # A transform may depend on an observed variable, which would otherwise be drawn afresh.
    data = {v: model.rvs_to_values[v].astype(v.dtype) for v in model.observed_RVs}
    return _unoptimised(model.free_RVs, outputs, givens=data, rebuild_strict=False)


def gradient(model: Any) -> PointFunction:
    """Give a function from a point to the log density's gradient in each continuous variable."""
    import pytensor.tensor as pt
    from pytensor.graph import rewrite_graph

    values = model.continuous_value_vars
    total = rewrite_graph(model.logp(), include=("canonicalize", "stabilize"))
    slopes = pt.grad(total, values, disconnected_inputs="ignore")
    names = (model.values_to_rvs[value].name for value in values)
    return _unoptimised(model.value_vars, dict(zip(names, slopes, strict=True)), _STABILISING)


def gradients(model: Any, variables: Sequence[Any]) -> PointFunction:
    """Give a function from a point to two gradients in each variable's value, one above the other.

    The first is that of the model's log density, and the second that of the variable's own term.
    """
    import pytensor.tensor as pt
    from pytensor.graph import rewrite_graph

    factors = model.basic_RVs + model.potentials
    sums = [term.sum() for term in model.logp(factors, sum=False)]
    # As samplers do, so that the gradient of such a term as log(1 - sigmoid(x)) stays finite.
    sums = rewrite_graph(sums, include=("canonicalize", "stabilize"))
    values = [model.rvs_to_values[variable] for variable in variables]
    outputs = {
        variable.name: pt.stack([of_model, pt.grad(sums[factors.index(variable)], value)])
        for variable, value, of_model in zip(
            variables, values, pt.grad(pt.add(*sums), values), strict=True
        )
    }
    return _unoptimised(model.value_vars, outputs)


def frozen_if_asked(model: Any, settings: Settings) -> Any:
    """Make constants of the data and the sizes, if nutpie would. JAX needs to know the shapes."""
    options = {**settings.compile_kwargs, **settings.nuts_kwargs}
    to_jax = str(options.get("backend")).lower() == "jax" or compiles_to_jax(settings)
    asked = options.get("freeze_model")
    if not (to_jax if asked is None else asked):
        return model
    from pymc.model.transform.optimization import freeze_dims_and_data

    return freeze_dims_and_data(model)


def with_transforms(model: Any, transforms: Mapping[str, Any]) -> Any:
    """Give a view of a model in which the named variables have other transforms.

    PyMC's own ``change_value_transforms`` copies the data, and refuses a model with an ``initval``.
    """
    # A frozen model can gain no value variable, but has the same parts as one that can.
    view = object.__new__(type(model) if hasattr(model, "create_value_var") else load_pymc().Model)
    vars(view).update({k: v for k, v in vars(model).items() if not k.startswith(_CACHES)})
    for name in ("rvs_to_values", "values_to_rvs", "rvs_to_transforms"):
        setattr(view, name, dict(getattr(model, name)))
    view.deterministics = list(model.deterministics)
    for variable in (each for each in model.free_RVs if each.name in transforms):
        value, usual = model.rvs_to_values[variable], model.rvs_to_transforms[variable]
        del view.values_to_rvs[value]
        view.create_value_var(variable, default_transform=None, transform=transforms[variable.name])
        if usual is not None:  # A result may be asked to hold this too.
            view.deterministics.append(usual.forward(variable).copy(name=value.name))
    # PyMC refuses a transform whose graph brings an input of its own. As the value of a flat
    # variable, which is in none of the model's lists, that input is there beforehand.
    for pool in {each.pool for each in transforms.values()}:
        view.rvs_to_values[load_pymc().Flat.dist(shape=pool.type.shape)] = pool
    return view


def named_data(model: Any) -> dict[str, Any]:
    """Return the observed and the constant data."""
    finders = load_pymc().backends.arviz
    return {**finders.find_constants(model), **finders.find_observations(model)}


def recorder(model: Any, names: Sequence[str], point: dict[str, Any]) -> Any:
    """Compile a function from the model's value variables to the named, constrained ones."""
    outputs = {variable.name: variable for variable in model.unobserved_value_vars}
    wanted = [outputs[name] for name in names]
    return load_pymc().backends.NDArray(model=model, vars=wanted, test_point=point).fn


def in_jax(
    translator: ModuleType,
    model: Any,
    settings: Settings,
    names: list[str],
    seed: int,
    jitter: bool,
) -> tuple[Any, list[Any], Any]:
    """Give the log density, the chains' starts, and a function for the named variables."""
    log_density = translator.get_jaxified_logp(model)
    starts = translator._get_batched_jittered_initial_points(
        model, settings.chains, settings.initvals, seed, log_density, jitter
    )
    outputs = {variable.name: variable for variable in model.unobserved_value_vars}
    evaluate = translator.get_jaxified_graph(model.value_vars, [outputs[name] for name in names])

    def record(position: Any) -> dict[str, Any]:
        return dict(zip(names, evaluate(*position), strict=True))

    return log_density, [np.array([x]) if settings.chains == 1 else x for x in starts], record


def constrained_names(model: Any) -> list[str]:
    """Name the free variables and Deterministics, in the order that ``pm.sample`` gives."""
    named = {variable.name for variable in model.unobserved_RVs}
    return [variable.name for variable in model.unobserved_value_vars if variable.name in named]


def coords_and_dims(model: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the labels of each dimension, and the dimensions of each variable."""
    return load_pymc().backends.arviz.coords_and_dims_for_inferencedata(model)


def to_inference_data(
    model: Any,
    values: dict[str, Any],
    stats: dict[str, Any],
    warm_up: int,
    options: Mapping[str, Any],
) -> Any:
    """Let PyMC label (chain, draw, ...) arrays, and add the observed and constant data."""
    pm = load_pymc()
    chains, rows = next(iter(values.values())).shape[:2]
    by_step: dict[str, dict[str, Any]] = {}
    for key, array in stats.items():
        step, _, name = key.partition("/")
        by_step.setdefault(step, {})[name] = array
    variables = {variable.name: variable for variable in model.value_vars} | model.named_vars
    layout = {
        "vars": [variables[name] for name in values],
        "var_shapes": {name: array.shape[2:] for name, array in values.items()},
        "var_dtypes": {name: array.dtype for name, array in values.items()},
    }
    kinds = [{name: array.dtype for name, array in each.items()} for each in by_step.values()]
    traces = [pm.backends.NDArray(model=model, fn=NotImplemented, **layout) for _ in range(chains)]
    for chain, trace in enumerate(traces):
        trace.setup(0, chain, kinds)
        trace.samples = {name: array[chain] for name, array in values.items()}
        trace._stats = [{name: a[chain] for name, a in each.items()} for each in by_step.values()]
        trace.draws = trace.draw_idx = rows
    multi_trace = pm.backends.base.MultiTrace(traces)
    report = multi_trace.report
    report._n_tune, report._n_draws, report._t_sampling = warm_up, rows - warm_up, 0.0
    return pm.to_inference_data(multi_trace, model=model, **{**options, "save_warmup": warm_up > 0})
