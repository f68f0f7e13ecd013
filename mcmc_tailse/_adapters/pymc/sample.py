"""``sample_pymc``."""

from collections.abc import Sequence
from typing import Any

from mcmc_tailse._adapters.driver import Budget, Run, drive
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._arguments import check_between, check_count
from mcmc_tailse._diagnostics.engine import available_cores
from mcmc_tailse._input.selection import select_names
from mcmc_tailse._stopping.judge import Judge
from mcmc_tailse._stopping.report import Report
from mcmc_tailse._stopping.rule import Rule


def sample_pymc(
    rule: Rule,
    *,
    model: Any = None,
    chains: int = 4,
    cores: int | None = None,
    tune: int = 1000,
    step: Any = None,
    target_accept: float | None = None,
    init: str = "auto",
    initvals: Any = None,
    var_names: Sequence[str] | None = None,
    random_seed: Any = None,
    nuts_sampler: str = "pymc",
    mp_ctx: Any = None,
    max_draws: int = 100_000,
    max_seconds: float | None = None,
    give_up: bool = True,
    progressbar: bool = True,
) -> tuple[Any, Report]:
    """Sample a PyMC model until its draws meet a rule.

    The rule judges constrained values and Deterministics, after tuning. A seed gives the same
    draws and the same stopping point on any number of cores.

    Parameters
    ----------
    rule : FixedWidth or FixedVolume
    model : pymc.Model, optional
        By default, the model of the enclosing ``with`` block.
    chains : int
    cores : int, optional
        Worker processes; by default one per chain, up to the machine's cores. With 1 the chains
        take turns in this process. nutpie always runs one thread per chain.
    tune, step, target_accept, init, initvals, var_names, random_seed, mp_ctx
        As for ``pm.sample``. ``var_names`` are the variables to record.
    nuts_sampler : {"pymc", "nutpie"}
    max_draws : int
        The budget for each chain, after tuning.
    max_seconds : float, optional
        A budget of time, from when the model has been compiled.
    give_up : bool
        End the run when more draws cannot meet the rule, as after a NaN draw.
    progressbar : bool

    Returns
    -------
    idata : InferenceData or DataTree
        As from ``pm.sample``, with axes (chain, draw, ...) and the outcome in its attrs. Draws
        that some chains made beyond the common length are in a ``surplus_posterior`` group.
    report : Report
        ``met`` is False after Ctrl-C, on giving up, or if the budget ran out first. A
        ``StoppingWarning`` then says why.

    Raises
    ------
    Exception
        Whatever the model raised, or a RuntimeError if a worker died. It has the draws so far in
        its ``idata`` attribute, and their report in ``report``.
    """
    judge, budget = Judge(rule, give_up), Budget(max_draws, max_seconds)
    check_count("chains", chains)
    check_count("cores", cores := available_cores() if cores is None else cores)
    check_count("tune", tune, 0)
    nuts = {}
    if target_accept is not None:
        check_between("target_accept", target_accept, 0, 1)
        nuts["target_accept"] = target_accept
    if nuts_sampler not in ("pymc", "nutpie"):
        raise ValueError(
            f"nuts_sampler={nuts_sampler!r} cannot be monitored while it runs; "
            "choose from 'pymc', 'nutpie'."
        )

    model = internals.load_pymc().modelcontext(model)
    if not model.free_RVs:
        raise ValueError("The model has no free variables to sample.")
    names = list(map(str, select_names(internals.constrained_names(model), var_names, None)))
    rngs, seeds = internals.chain_generators(random_seed, chains)

    # These import PyMC's own dependencies, so they wait until it is known to be there.
    from mcmc_tailse._adapters.pymc.chains import Chain, Recipe
    from mcmc_tailse._adapters.pymc.nutpie import NutpieRun
    from mcmc_tailse._adapters.pymc.runs import SteppedRun
    from mcmc_tailse._adapters.pymc.workers import start_method

    run: Run
    if nuts_sampler == "nutpie":
        _check_nutpie(model, step, init, initvals, tune)
        options = {"draws": max_draws, "seed": int(seeds[0]), **nuts}
        run = NutpieRun(model, names, initvals, chains, tune, **options)
    else:
        context = start_method(mp_ctx)
        step, points = internals.build_step(model, step, seeds, tune, init, initvals, nuts)
        for point in points:
            model.check_start_vals(point)
        record = internals.recorder(model, names, points[0])
        inputs = [variable.name for variable in model.value_vars]
        recipe = Recipe(step, record, inputs, names, tune, max_draws)
        starts = [Chain(index, points[index], rngs[index]) for index in range(chains)]
        run = SteppedRun(model, recipe, starts, min(cores, chains), context)
    return drive(run, judge, budget, progressbar)


def _check_nutpie(model: Any, step: Any, init: str, initvals: Any, tune: int) -> None:
    faults = {
        "a step of your own": step is not None,
        f"init={init!r}": init != "auto",
        "initvals for each chain": not (initvals is None or isinstance(initvals, dict)),
        "tune=0": tune == 0,
        "discrete or non-differentiable variables": not internals.assign_steps(model, None)[2],
    }
    for fault, present in faults.items():
        if present:
            raise ValueError(f"nutpie cannot take {fault}; use nuts_sampler='pymc'.")
