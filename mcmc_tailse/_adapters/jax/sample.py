"""``sample_numpyro``."""

from collections.abc import Mapping, Sequence
from typing import Any

from mcmc_tailse._adapters import resume as resuming
from mcmc_tailse._adapters.chain_run import ChainRun
from mcmc_tailse._adapters.derived import Derivation, Derived
from mcmc_tailse._adapters.driver import drive
from mcmc_tailse._adapters.inheritance import inherit, options_to_store
from mcmc_tailse._adapters.resume import Folder, ResumeRequest, Storage
from mcmc_tailse._adapters.upstream import Needs
from mcmc_tailse._arguments import import_extra
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._stopping.rule import Rule
from mcmc_tailse._stopping.run.budget import Budget
from mcmc_tailse._stopping.run.checker import Checker

_KNOWN, _INSTEAD = "NumPyro 0.22", "mcmc.run, and then rule.check(mcmc)"
_OF_LIBRARY = Needs(
    "sample_numpyro", ("util.is_prng_key", "util.nested_attrgetter"), _KNOWN, _INSTEAD
)
_OF_OBJECT = Needs(
    "sample_numpyro",
    ("_states", "_states_flat", "_last_state"),
    _KNOWN,
    _INSTEAD,
)


def sample_numpyro(
    mcmc: Any,
    rng_key: Any,
    rule: Rule | None = None,
    *,
    args: Sequence[Any] = (),
    kwargs: Mapping[str, Any] | None = None,
    init_params: Any = None,
    extra_fields: Sequence[str] = (),
    coords: Mapping[str, Any] | None = None,
    dims: Mapping[str, Sequence[str]] | None = None,
    log_likelihood: bool = False,
    derived: Derived = None,
    max_draws: int = 100_000,
    max_seconds: float | None = None,
    give_up: bool = True,
    progressbar: bool = True,
    resume: Any = None,
    checkpoint: Folder = None,
    checkpoint_seconds: float = 60,
) -> tuple[Any, Report]:
    """Run a NumPyro ``MCMC`` object until its draws meet a rule.

    The rule judges constrained values and deterministic sites. Afterwards ``mcmc.get_samples()``
    gives the same draws, and ``mcmc.run(mcmc.post_warmup_state.rng_key, ...)`` goes on from the
    last one. A run with another key or other data warms up afresh.

    Parameters
    ----------
    mcmc : numpyro.infer.MCMC
        Its kernel, warm-up, chains, chain method and thinning are used, but not ``num_samples``.
        If it has a ``post_warmup_state``, sampling starts there with no new warm-up.
    rng_key : jax.Array
    rule : FixedWidth or FixedVolume, optional
        By default, `FixedWidth.publication`.
    args, kwargs : tuple and dict
        The model's arguments.
    init_params, extra_fields
        As for ``mcmc.run``.
    coords, dims : dict, optional
        The labels along each dimension, and the dimensions of each site, as in ArviZ.
    log_likelihood : bool
        Add the group that ``az.loo`` needs. A stored run keeps it, and its labels too.
    derived : dict of callable, optional
        As for `sample`.
    max_draws : int
        The budget for each chain, after warm-up and thinning.
    max_seconds : float, optional
    give_up : bool
        End the run when more draws cannot meet the rule, as after a NaN draw.
    progressbar : bool
    resume, checkpoint, checkpoint_seconds
        As for `sample_pymc`. The chains warm up again from their last draws, with fresh random
        numbers even if ``rng_key`` is the same.

    Returns
    -------
    idata : InferenceData or DataTree
        Axes (chain, draw, ...), with the sampler's statistics and the observed data.
    report : Report
        ``met`` is False after Ctrl-C, on giving up, or if the budget ran out first. A
        ``StoppingWarning`` then says why.

    Raises
    ------
    Exception
        Whatever the model raised. It has the draws so far in its ``idata`` attribute.

    Notes
    -----
    The chains of an ensemble kernel, such as ``AIES``, are judged as an ensemble.

    Pass the data as ``args`` or ``kwargs``. JAX can miss a change that is made in place to a NumPy
    array, so we copy those, but we cannot reach one that the model reads from elsewhere.

    A copy or a pickle of the object can be used in the same two ways, and so that pickle needs this
    package in order to load. For one that does not, set ``mcmc.post_warmup_state = None`` first.

    If the object has a ``postprocess_fn`` of your own, a stored run notices no change but to the
    named data.

    Examples
    --------
    >>> mcmc = MCMC(NUTS(model), num_warmup=1000, num_samples=1, num_chains=4)  # doctest: +SKIP
    >>> idata, report = mt.sample_numpyro(mcmc, key, rule, args=(X, y))  # doctest: +SKIP
    """
    numpyro = import_extra("numpyro", "numpyro")
    if not isinstance(mcmc, numpyro.infer.MCMC):
        raise TypeError(f"mcmc={mcmc!r} is not valid; give a numpyro.infer.MCMC.")
    if not isinstance(args, tuple | list):
        raise TypeError("args must be a tuple of the model's arguments, such as (X,).")
    checker, budget = Checker(rule, give_up), Budget(max_draws, max_seconds)
    _OF_LIBRARY.check(numpyro)
    _OF_OBJECT.check(numpyro, mcmc)

    from mcmc_tailse._adapters.jax.results import NumPyroResults
    from mcmc_tailse._adapters.jax.reuse import with_arrays_copied
    from mcmc_tailse._adapters.jax.sampler import NumPyroSampler, settings_of

    call = with_arrays_copied((tuple(args), dict(kwargs or {})))
    derivation = Derivation(derived)
    stated = {"coords": coords, "dims": dims, "log_likelihood": log_likelihood}
    with Storage(resume, checkpoint, checkpoint_seconds).opened() as (sources, folder):
        inheritance = inherit(sources, resume, folder)
        options = inheritance.idata_kwargs | {name: each for name, each in stated.items() if each}
        results = NumPyroResults(mcmc, call, options, inheritance.groups.get("log_likelihood", ()))
        sampler, stored = resuming.resume(
            ResumeRequest(settings_of(mcmc), for_numpyro=True),
            sources,
            lambda *stored: NumPyroSampler(mcmc, rng_key, call, init_params, extra_fields),
        )
        (stored or sampler).description["idata_kwargs"] = options_to_store(options)
        if derivation.is_untried and not (stored and stored.length):
            derivation.try_out(results.label(sampler.starts(), {}))
        run = ChainRun(sampler, results, stored, folder, max_draws, derivation, inheritance)
        return drive(run, checker, budget, progressbar)
