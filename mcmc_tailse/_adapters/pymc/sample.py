"""``sample``, which makes its own choices, and ``sample_pymc``, which makes none."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from mcmc_tailse._adapters.derived import Derivation, Derived
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.attempts import Call, run_model
from mcmc_tailse._adapters.pymc.bambi import fit
from mcmc_tailse._adapters.pymc.labels import warn_if_from_bambi
from mcmc_tailse._adapters.pymc.settings import CHAINS, INIT, NUTS_SAMPLER, TUNE, parse_settings
from mcmc_tailse._adapters.resume import Folder, Storage
from mcmc_tailse._input.values import comes_from
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._stopping.rule import Rule
from mcmc_tailse._stopping.run.budget import Budget

_MODELS = ("Model", "BaseModel")  # A frozen model of PyMC 6 is only the second.


def sample(
    rule: Rule | None = None,
    *,
    model: Any = None,
    derived: Derived = None,
    rescale: bool = True,
    max_draws: int = 100_000,
    max_seconds: float | None = None,
    give_up: bool = True,
    progressbar: bool = True,
    resume: Any = None,
    checkpoint: Folder = None,
    checkpoint_seconds: float = 60,
    surplus: bool = False,
    **options: Any,
) -> tuple[Any, Report]:
    """Sample a PyMC or Bambi model until its draws meet a rule. Call it in place of ``pm.sample``.

    It uses nutpie if that is installed and suits the model and the arguments, and otherwise PyMC's
    own step methods. A stored run goes on with the sampler that made it.

    Effects whose prior's scale is itself sampled, as in a multilevel model, are rescaled after a
    short pilot run, so that they form no funnel. The posterior and the result's variables are
    those of the model as you wrote it.

    If divergences block the rule, and you gave neither ``target_accept`` nor ``step``, it tunes
    once more with ``target_accept=0.99``, and judges only the new draws. The report says so.

    Parameters
    ----------
    rule : FixedWidth or FixedVolume, optional
        By default, `FixedWidth.publication`.
    model : pymc.Model or bambi.Model, optional
        By default, the model of the enclosing ``with`` block.
    derived : dict of callable, optional
        Functions of the draws, to judge and to put in the posterior, such as
        ``{"gap": lambda p: p["a"] - p["b"]}``. Each gets all the draws at once, by name, as
        (chain, draw, ...), and must keep those two axes. It may treat them as NumPy arrays, or
        use their labels as in xarray. With ``resume`` it may be new, and the old draws count.
    rescale : bool
        False samples the model as it is written. A stored run goes on as it began, either way.
    max_draws : int
        The budget for each chain, after tuning. It covers any pilot run, and every attempt.
    max_seconds : float, optional
        A budget of time that covers the same, from when the model has been compiled.
    give_up, progressbar, resume, checkpoint, checkpoint_seconds, surplus
        As for `sample_pymc`.
    **options
        Other arguments of `sample_pymc`, such as ``chains``, ``random_seed``, ``target_accept`` or
        ``nuts_sampler``; for a Bambi model, those of `sample_bambi`. By default there are four
        chains, and ``tune`` is the sampler's own: 400 steps for nutpie, and 1,000 for PyMC's.
        The report stands in for PyMC's closing warnings, unless ``compute_convergence_checks``.

    Returns
    -------
    idata : InferenceData or DataTree
        As from ``pm.sample``, with axes (chain, draw, ...) and the outcome in its attrs. After a
        second tuning, the earlier draws are in the group ``first_attempt_posterior``.
    report : Report
        ``met`` is False after Ctrl-C, on giving up, or if the budget ran out first. A
        ``StoppingWarning`` then says why.

    Raises
    ------
    ValueError
        If a stored run was made with another model, other data or other settings.
    Exception
        Whatever the model raised. It has the draws so far in its ``idata`` attribute.

    Notes
    -----
    A model is compiled for nutpie only once, and again if anything but the values of its data has
    changed: a variable, a transform, a start, a constant, a value that one of your functions reads,
    an argument of the compiler, or the shape of any data. It is also compiled again after new data
    under ``backend="jax"``, and at every call if it has an operation from outside PyMC and
    PyTensor, such as a black-box likelihood. The compilation is kept on the model, and goes when
    the model does.

    Under every sampler, the result is built as for PyMC's own. So it has no empty groups, and no
    transformed variables unless you ask for them. Its labels may be of any type, and text or dates
    with a time zone are held in NumPy's arrays, where nutpie uses pandas'. With
    ``include_transformed`` under nutpie, the transformed variables are in the posterior as well as
    in ``unconstrained_posterior``. After a rescaling, the statistic ``lp`` includes its Jacobian.

    Examples
    --------
    >>> with pm.Model():  # doctest: +SKIP
    ...     pm.Poisson("y", pm.Gamma("rate", 2, 1), observed=[3, 7])
    ...     idata, report = mt.sample()
    """
    if isinstance(rule, Integral):
        raise TypeError(
            f"sample takes a rule, not a number of draws. Call mt.sample(), which chooses the "
            f"number, or set a budget with max_draws={rule}."
        )
    if comes_from(rule, "pymc", *_MODELS) or comes_from(rule, "bambi", "Model"):
        raise TypeError("The first argument of sample is a rule. Give the model as model=.")
    budget, storage = (
        Budget(max_draws, max_seconds),
        Storage(resume, checkpoint, checkpoint_seconds),
    )
    call = Call(
        rule,
        give_up,
        budget,
        storage,
        progressbar,
        surplus,
        Derivation(derived),
        automatic=True,
        rescale=rescale,
    )
    options = {"tune": None, "compute_convergence_checks": False} | options
    if comes_from(model, "bambi", "Model"):
        return fit(model, call, "sample", options)
    if model is not None and not comes_from(model, "pymc", *_MODELS):
        raise TypeError(
            f"model is a {type(model).__name__}, and sample takes a model of PyMC or Bambi. For "
            "other libraries, use mt.sample_numpyro or mt.sample_emcee."
        )
    settings = parse_settings("sample", **options)
    model = internals.load_pymc().modelcontext(model)
    warn_if_from_bambi(model)
    return run_model(model, settings, call)


def sample_pymc(
    rule: Rule | None = None,
    *,
    model: Any = None,
    chains: int = CHAINS,
    cores: int | None = None,
    tune: int | None = TUNE,
    step: Any = None,
    target_accept: float | None = None,
    init: str = INIT,
    initvals: Any = None,
    var_names: Sequence[str] | None = None,
    random_seed: Any = None,
    nuts_sampler: str = NUTS_SAMPLER,
    mp_ctx: Any = None,
    derived: Derived = None,
    max_draws: int = 100_000,
    max_seconds: float | None = None,
    give_up: bool = True,
    progressbar: bool = True,
    resume: Any = None,
    checkpoint: Folder = None,
    checkpoint_seconds: float = 60,
    surplus: bool = True,
    **options: Any,
) -> tuple[Any, Report]:
    """Sample a PyMC model until its draws meet a rule, with exactly the sampler that you name.

    Unlike `sample`, it uses PyMC's own step methods by default, rescales nothing, and never tunes a
    second time.

    The rule judges constrained values and Deterministics, after tuning. A seed gives the same
    draws and the same stopping point on any number of cores.

    Parameters
    ----------
    rule : FixedWidth or FixedVolume, optional
        By default, `FixedWidth.publication`.
    model : pymc.Model, optional
        By default, the model of the enclosing ``with`` block.
    chains : int
    cores : int, optional
        Worker processes; by default one per chain, up to the machine's cores. With 1 the chains
        take turns in this process. nutpie always runs one thread per chain.
    tune, step, target_accept, init, initvals, var_names, random_seed, mp_ctx
        As for ``pm.sample``. ``var_names`` are the variables to record.
    nuts_sampler : {"pymc", "nutpie", "numpyro", "blackjax"}
    derived : dict of callable, optional
        As for `sample`.
    max_draws : int
        The budget for each chain, after tuning.
    max_seconds : float, optional
        A budget of time, from when the model has been compiled.
    give_up : bool
        End the run when more draws cannot meet the rule, as after a NaN draw.
    progressbar : bool
    resume : InferenceData or DataTree, optional
        An earlier result to go on from. Its settings hold, and any that you state must agree
        with them, except ``idata_kwargs``. A ``step`` of your own, and ``derived``, must be passed
        again. Its draws count towards the budget. PyMC's own steps go on exactly, and the other
        samplers tune again from each chain's last draw. A warning names any part of it that
        cannot be extended.
    checkpoint : path, optional
        A folder in which to save the run as it goes. The same call again goes on from there.
    checkpoint_seconds : float
        The longest time between two saves.
    surplus : bool
        Whether to return the ``surplus_posterior`` group.
    **options
        Other arguments of ``pm.sample``, such as ``nuts``, ``max_treedepth`` or ``idata_kwargs``.
        The few that cannot apply, such as ``draws``, are refused with what to use instead.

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
    ValueError
        If a stored run was made with another model, other data or other settings.
    Exception
        Whatever the model raised, or a RuntimeError if a worker died. It has the draws so far in
        its ``idata`` attribute, and their report in ``report``.

    Notes
    -----
    With PyMC's own NUTS, the draws are those of ``pm.sample(nuts_sampler="pymc")`` with the same
    seed. For some models PyMC itself does not always give the same draws from one seed, and then
    nor do we. Very large matrix products round differently on more threads, which ``blas_cores=1``
    prevents. A step method that depends on the planned length is told ``max_draws``.

    The group ``surplus_posterior`` is padded with NaN. It has its own draw numbers, which makes
    ``idata.sel(draw=...)`` fail. A resumed run does not take over nutpie's surplus draws.

    nutpie runs a thread for each chain, and keeps sampling while we wait to look at its draws. So
    it makes more than the rule needs, unless a draw has 500 numbers or more: such chains wait for
    each check. The extra draws are surplus, and the seed still decides the posterior. Its
    ``store_...`` options are refused. nutpie reserves memory for all the draws that it is asked
    for, so we ask for a stretch at a time: at least 1,000 draws if memory allows, and 33 million
    numbers a chain. A run that outlasts its stretch tunes again, as a resumed one does. If it was
    memory that shortened the stretch, the seed no longer fixes the draws, and a warning and the
    report say so.

    NumPyro and BlackJAX run the chains in parallel if JAX has a device for each, and otherwise in
    turn. They do not keep the tuning draws, and need none of the ``postprocessing_...`` options,
    which are ignored. BlackJAX's warm-up cannot be cut short: a budget or Ctrl-C returns at once,
    but the warm-up finishes in the background.

    Forking a process after JAX has started can deadlock. From then on, PyMC's own step methods
    therefore use one core, with a warning, unless you pass ``mp_ctx="spawn"``.

    Examples
    --------
    >>> with pm.Model():  # doctest: +SKIP
    ...     pm.Poisson("y", pm.Gamma("rate", 2, 1), observed=[3, 7])
    ...     idata, report = mt.sample_pymc()
    ...     idata, report = mt.sample_pymc(mt.FixedWidth(rel_half_width=0.05), resume=idata)
    """
    budget, storage = (
        Budget(max_draws, max_seconds),
        Storage(resume, checkpoint, checkpoint_seconds),
    )
    call = Call(
        rule, give_up, budget, storage, progressbar, surplus, Derivation(derived), automatic=False
    )
    options |= {"chains": chains, "cores": cores, "tune": tune, "step": step, "init": init}
    options |= {"target_accept": target_accept, "initvals": initvals, "var_names": var_names}
    options |= {"random_seed": random_seed, "nuts_sampler": nuts_sampler, "mp_ctx": mp_ctx}
    settings = parse_settings("sample_pymc", **options)
    model = internals.load_pymc().modelcontext(model)
    warn_if_from_bambi(model)
    return run_model(model, settings, call)
