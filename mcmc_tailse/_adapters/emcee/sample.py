"""``sample_emcee``."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcmc_tailse._adapters.derived import Derivation, Derived
from mcmc_tailse._adapters.driver import drive
from mcmc_tailse._adapters.emcee.posterior import Posterior
from mcmc_tailse._adapters.emcee.record import keep_names
from mcmc_tailse._adapters.emcee.run import EmceeRun, keeps_steps_in_memory
from mcmc_tailse._adapters.resume import ResumeRequest, resume
from mcmc_tailse._arguments import check_count, import_extra
from mcmc_tailse._input.burn_in import BurnIn, check_burn_in
from mcmc_tailse._input.containers.ensembles import Naming, ParameterNames
from mcmc_tailse._messages import warn
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._stopping.rule import Rule
from mcmc_tailse._stopping.run.budget import Budget
from mcmc_tailse._stopping.run.checker import Checker

_REMEDY = (
    "To start a new run, give the sampler a new backend, or call its reset(), which deletes the "
    "steps. If the first steps had another function on purpose, give their number as discard."
)


def sample_emcee(
    sampler: Any,
    start: Any,
    rule: Rule | None = None,
    *,
    discard: BurnIn = "auto",
    thin_by: int = 1,
    parameter_names: ParameterNames = None,
    blob_names: Sequence[str] | None = None,
    derived: Derived = None,
    skip_initial_state_check: bool = False,
    move_strays: bool = True,
    max_draws: int = 100_000,
    max_seconds: float | None = None,
    give_up: bool = True,
    progressbar: bool = True,
) -> tuple[Any, Report]:
    """Run an emcee ``EnsembleSampler`` until its draws meet a rule, judged as an ensemble.

    If the sampler's backend already holds steps, they count, and the run goes on from the last
    one. They must have been made with the same log density. The sampler stays usable afterwards.

    Parameters
    ----------
    sampler : emcee.EnsembleSampler
    start : array_like or emcee.State or None
        Shape (walker, parameter). It is used only if the backend is empty. None goes on from
        the last step, also after ``reset()``.
    rule : FixedWidth or FixedVolume, optional
        By default, `FixedWidth.publication`.
    discard : int, float or "auto"
        Stored steps to treat as burn-in, counted from the backend's first; a share if under 1.
        By default they are chosen afresh at each check.
    thin_by : int
        Moves for each stored step.
    parameter_names : list or dict, optional
        As in emcee. By default the sampler's own, or else ``var_0``, ``var_1``, ...
    blob_names : list of str, optional
        Blobs to put in the posterior, where the rule sees them: fields of a structured dtype, or
        one name for each blob. Other numeric blobs go to ``sample_stats``.
    derived : dict of callable, optional
        Functions of the parameters, as for `sample`. If those have no names, each function gets
        one array, (walker, draw, parameter).
    skip_initial_state_check : bool
        As in emcee.
    move_strays : bool
        Move a walker that is stuck where the posterior has no real mass in among the others, and
        count all earlier steps as burn-in. The report tells of each move.
    max_draws : int
        The budget of stored steps, not counting a ``discard`` that is a count.
    max_seconds : float, optional
    give_up : bool
        End the run when more draws cannot meet the rule, as after a NaN draw.
    progressbar : bool

    Returns
    -------
    idata : InferenceData or DataTree
        Axes (chain, draw, ...), with a chain per walker. It is marked as an ensemble's. The
        discarded steps are in ``warmup_posterior`` and ``warmup_sample_stats``.
    report : Report
        ``met`` is False after Ctrl-C, on giving up, or if the budget ran out first. A
        ``StoppingWarning`` then says why.

    Raises
    ------
    ValueError
        If the stored steps that are not discarded have other log densities than the function
        now gives them.
    Exception
        Whatever the model raised, or a RuntimeError if a pool's worker died. It has the draws so
        far in its ``idata`` attribute, and their report in ``report``.

    Notes
    -----
    Afterwards, ``sampler.run_mcmc(None, n)`` continues the chain. If you use a
    ``multiprocessing.Pool``, its workers are told to ignore Ctrl-C, which would otherwise make the
    pool hang. Ctrl-C and SIGTERM wait for a write to an HDF5 backend to end, but a hard kill during
    one can damage the file.

    A function in ``derived`` that mixes different draws is only warned of here.
    """
    emcee = import_extra("emcee", "emcee")
    if not isinstance(sampler, emcee.EnsembleSampler):
        raise TypeError(f"sampler={sampler!r} is not valid; give an emcee.EnsembleSampler.")
    check_burn_in(discard, "discard")
    checker, budget = Checker(rule, give_up, discard), Budget(max_draws, max_seconds)
    check_count("thin_by", thin_by)
    if start is None and not sampler.iteration:
        start = _last_places(sampler)
    ignored = (
        start is not None
        and sampler.iteration
        and not np.array_equal(emcee.State(start).coords, sampler.get_last_sample().coords)
    )
    # With a file, passing the start again is simply how one script runs and resumes.
    if ignored and keeps_steps_in_memory(sampler):
        warn("The sampler holds steps already, so start is ignored; call reset() to use it.")

    names = (
        getattr(sampler, "parameter_names", None) if parameter_names is None else parameter_names
    )
    options = {"thin_by": thin_by, "skip_initial_state_check": skip_initial_state_check}
    posterior = Posterior(Naming(names, blob_names), Derivation(derived, lenient=True))
    places = emcee.State(sampler.get_last_sample() if sampler.iteration else start).coords
    if places.shape == (sampler.nwalkers, sampler.ndim):  # If not, emcee itself will say so.
        posterior.try_out(places)
    run = EmceeRun(sampler, start, posterior, checker.fixed_burn_in, move_strays, **options)
    remark = "The start that was given is ignored." if ignored else ""
    resume(ResumeRequest({}, remark=remark, remedy=_REMEDY), run.stored_runs(), lambda *stored: run)
    keep_names(sampler.backend, posterior.naming)
    return drive(run, checker, budget, progressbar)


def _last_places(sampler: Any) -> Any:
    """As in emcee, reset() keeps the walkers' places, so that a burn-in can be dropped."""
    state = copy.copy(getattr(sampler, "_previous_state", None))
    if state is None:
        raise ValueError("start=None needs a sampler or a backend that already holds steps.")
    state.log_prob = None  # The function, or its data, may have changed since.
    return state
