"""``sample_emcee``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcmc_tailse._adapters.driver import drive
from mcmc_tailse._adapters.emcee.naming import Derived, Naming, ParameterNames
from mcmc_tailse._adapters.emcee.run import EmceeRun
from mcmc_tailse._arguments import check_count, import_extra
from mcmc_tailse._input.burn_in import BurnIn, check_burn_in
from mcmc_tailse._messages import warn
from mcmc_tailse._stopping.checker import Checker
from mcmc_tailse._stopping.ending import Budget
from mcmc_tailse._stopping.report import Report
from mcmc_tailse._stopping.rule import Rule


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
    max_draws: int = 100_000,
    max_seconds: float | None = None,
    give_up: bool = True,
    progressbar: bool = True,
) -> tuple[Any, Report]:
    """Run an emcee ``EnsembleSampler`` until its draws meet a rule, judged as an ensemble.

    If the sampler's backend already holds steps, they count, and the run goes on from the last
    one. The sampler stays usable afterwards.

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
        Functions of the parameters, to put in the posterior. Each gets many draws at once: an
        array (walker, draw, parameter), or a dict of (walker, draw, ...) if they have names.
    skip_initial_state_check : bool
        As in emcee.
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
    Exception
        Whatever the model raised, or a RuntimeError if a pool's worker died. It has the draws so
        far in its ``idata`` attribute, and their report in ``report``.
    """
    emcee = import_extra("emcee", "emcee")
    if not isinstance(sampler, emcee.EnsembleSampler):
        raise TypeError(f"sampler={sampler!r} is not valid; give an emcee.EnsembleSampler.")
    check_burn_in(discard, "discard")
    checker, budget = Checker(rule, give_up, discard), Budget(max_draws, max_seconds)
    check_count("thin_by", thin_by)
    if start is None and not sampler.iteration:
        # As in emcee, where reset() keeps the walkers' places so that burn-in can be dropped.
        start = getattr(sampler, "_previous_state", None)
        if start is None:
            raise ValueError("start=None needs a sampler or a backend that already holds steps.")
    # With a file, passing the start again is simply how one script runs and resumes.
    if start is not None and sampler.iteration and type(sampler.backend) is emcee.backends.Backend:
        last = sampler.get_last_sample().coords
        if not np.array_equal(emcee.State(start).coords, last):
            warn("The sampler holds steps already, so start is ignored; call reset() to use it.")

    names = (
        getattr(sampler, "parameter_names", None) if parameter_names is None else parameter_names
    )
    options = {"thin_by": thin_by, "skip_initial_state_check": skip_initial_state_check}
    run = EmceeRun(sampler, start, Naming(names, blob_names, derived), **options)
    return drive(run, checker, budget, progressbar)
