"""``sample_bambi``."""

import traceback
from dataclasses import replace
from typing import Any

from mcmc_tailse._adapters.arviz_data import Groups, from_groups, to_groups
from mcmc_tailse._adapters.derived import Derivation, Derived
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.attempts import Call, run_model
from mcmc_tailse._adapters.pymc.settings import NUTS_SAMPLER, parse_settings
from mcmc_tailse._adapters.resume import Folder, Storage
from mcmc_tailse._adapters.upstream import Needs
from mcmc_tailse._arguments import import_extra
from mcmc_tailse._stopping.report.report import Report
from mcmc_tailse._stopping.rule import Rule
from mcmc_tailse._stopping.run.budget import Budget

_REFUSED = {
    "var_names": "choose the targets with the rule's var_names",
    "include_response_params": "call model.predict(idata) afterwards",
}
_NEEDS = Needs(
    "sample_bambi",
    ("backend._clean_results",),
    "Bambi 0.17 to 0.21",
    "model.fit, and then rule.check(idata)",
)


def sample_bambi(
    model: Any,
    rule: Rule | None = None,
    *,
    inference_method: str = NUTS_SAMPLER,
    omit_offsets: bool = True,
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
    """Fit a Bambi model until its draws meet a rule.

    The rule judges what ``model.fit`` would return. In particular, it judges the intercept of
    your predictors, and not that of the centred ones with which Bambi samples.

    Parameters
    ----------
    model : bambi.Model
    rule : FixedWidth or FixedVolume, optional
        By default, `FixedWidth.publication`.
    inference_method : {"pymc", "nutpie", "numpyro", "blackjax"}
    omit_offsets : bool
        As for ``model.fit``.
    derived : dict of callable, optional
        As for `sample`. They see the names and the values that ``model.fit`` would return.
    max_draws, max_seconds, give_up, progressbar, resume, checkpoint, checkpoint_seconds, surplus
        As for `sample_pymc`.
    **options
        Other arguments of `sample_pymc`, such as ``chains``, ``tune`` and ``random_seed``.

    Returns
    -------
    idata : InferenceData or DataTree
        As from ``model.fit``, with axes (chain, draw, ...).
    report : Report
        ``met`` is False after Ctrl-C, on giving up, or if the budget ran out first. A
        ``StoppingWarning`` then says why.

    Examples
    --------
    >>> model = bambi.Model("y ~ x + (1|group)", data)  # doctest: +SKIP
    >>> idata, report = mt.sample_bambi(model, mt.FixedWidth(rel_half_width=0.1))  # doctest: +SKIP
    """
    if not isinstance(model, import_extra("bambi", "bambi").Model):
        raise TypeError(f"model={model!r} is not valid; give a bambi.Model.")
    budget, storage = (
        Budget(max_draws, max_seconds),
        Storage(resume, checkpoint, checkpoint_seconds),
    )
    call = Call(
        rule, give_up, budget, storage, progressbar, surplus, Derivation(derived), automatic=False
    )
    options |= {"inference_method": inference_method, "omit_offsets": omit_offsets}
    return fit(model, call, "sample_bambi", options)


def fit(model: Any, call: Call, caller: str, options: dict[str, Any]) -> tuple[Any, Report]:
    """Sample the PyMC model inside a Bambi one, and present its draws as Bambi would."""
    for name in options.keys() & _REFUSED.keys():
        if (value := options.pop(name)) is not None and value is not False:
            raise TypeError(f"{caller} cannot take {name} for a Bambi model: {_REFUSED[name]}.")
    omit_offsets = options.pop("omit_offsets", True)
    options.setdefault("nuts_sampler", options.pop("inference_method", None))
    if not model.built:
        model.build()
    _NEEDS.check(import_extra("bambi", "bambi"), model)
    backend = model.backend
    # A likelihood's parameter that has predictors has a value for every observation.
    derived = {variable.name for variable in backend.model.deterministics}
    derived &= set(model.family.likelihood.params)
    names = [name for name in internals.constrained_names(backend.model) if name not in derived]
    settings = parse_settings(caller, var_names=names, **options)

    def postprocess(groups: Groups) -> Groups:
        # Bambi's own last step, which works in place, shifts intercepts and drops offsets.
        idata = from_groups({name: group.copy() for name, group in groups.items()})
        return to_groups(backend._clean_results(idata, omit_offsets, False))

    call = replace(call, postprocess=postprocess)
    try:
        result = run_model(backend.model, settings, call)
    except ValueError as error:
        # As in fit: a jittered start can lie where the gradient vanishes.
        drawn = getattr(getattr(error, "report", None), "draws", 0)
        if not _raised_by_a_step(error) or settings.init != "auto" or drawn:
            raise
        if call.storage.result is not None or call.storage.checkpoint is not None:
            error.add_note("Start a new run with init='adapt_diag'.")
            raise
        result = run_model(backend.model, replace(settings, init="adapt_diag"), call)
    backend.fit = True
    return result


def _raised_by_a_step(error: Exception) -> bool:
    """Whether it came from PyMC's own sampler at work, here or in a worker process."""
    from mcmc_tailse._adapters.pymc.stepped import StepSampler

    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_code is StepSampler.advance.__code__ for frame, _ in frames)
