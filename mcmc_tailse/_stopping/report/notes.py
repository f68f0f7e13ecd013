"""Gather a report's notes, each with its role."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mcmc_tailse._input.draws import Draws
from mcmc_tailse._messages import AT_COMMAND_LINE, spell
from mcmc_tailse._stopping.assessment import Assessment
from mcmc_tailse._stopping.guards.funnel import DIVERGENCES, is_of_divergences, pattern_of
from mcmc_tailse._stopping.guards.guard import Rank
from mcmc_tailse._stopping.guards.mixing import PUBLISHED_R_HAT
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._stopping.report.details import Note, Role
from mcmc_tailse._stopping.report.sampler_notes import sampler_notes
from mcmc_tailse._stopping.report.target_notes import target_notes
from mcmc_tailse._types import Flags

_BULKY = 50  # elements
_NOTABLE_CORRECTION = 2.0


def notes_of(assessment: Assessment) -> list[Note]:
    """Give all that there is to say of a check, the most pressing first."""
    measures, remedies = assessment.measures, assessment.advice()
    notes = [Note(text, Role.REMEDY) for text in remedies]
    notes += [Note(text, Role.CONSEQUENCE) for text in _other_remedies(assessment)]
    if remedies:  # Where something is wrong, wide error bars are just one more sign of it.
        notes += [Note(text, Role.CONSEQUENCE) for text in _explain_widening(measures)]
    misleading = assessment.blocked_by.distorts_targets
    notes += [replace(note, text="") if misleading else note for note in target_notes(measures)]
    if not remedies:
        notes += map(Note, _explain_widening(measures))
    if assessment.diagnose and not remedies:
        failing = ~assessment.columns["met"][: len(measures.targets.labels)]
        notes += map(Note, _point_out_bulky_variable(measures, failing))
    notes += mend_notes(measures.recorded)
    provenance = measures.recorded.provenance
    notes += map(Note, [*provenance.cautions, provenance.calibration])
    notes += map(Note, about_sampler(assessment))
    if assessment.diagnose and assessment.met:
        notes += map(Note, _excuse_r_hat(measures))
    return _each_text_once(notes)


def mend_notes(draws: Draws) -> list[Note]:
    """Tell of what was done to mend the run."""
    return [Note(mend.sentence, Role.MEND, for_paper=mend.sentence) for mend in draws.mends]


def about_sampler(assessment: Assessment) -> Iterator[str]:
    """Pass on what the sampler recorded, beyond what the remedies say."""
    measures = assessment.measures
    explained = assessment.diagnose and any(
        is_of_divergences(each) or DIVERGENCES in each.condition.hides
        for each in assessment.shortfalls
    )
    return sampler_notes(measures.recorded, pattern_of(measures), explained)


def _other_remedies(assessment: Assessment) -> list[str]:
    shortfalls, roots = assessment.shortfalls, assessment.roots
    if any(each.condition.rank is Rank.SAMPLER for each in shortfalls):
        return []  # They would say to sample on.
    return assessment.advice([each for each in shortfalls if all(each is not r for r in roots)])


def _each_text_once(notes: list[Note]) -> list[Note]:
    """Two conditions can share a remedy. It keeps its first role."""
    said, kept = set(), []
    for note in notes:
        kept.append(replace(note, text="") if note.text in said else note)
        said.add(note.text)
    return [note for note in kept if note.text or note.for_paper]


def _explain_widening(measures: Measures) -> Iterator[str]:
    """Say where a slow variable has changed an error bar much."""
    slow = measures.slow
    if (notable := slow.factor > _NOTABLE_CORRECTION).any():
        table = "tailse table" if AT_COMMAND_LINE.get() else "mt.results_table"
        yield (
            f"The error bars of {measures.names(notable)} were widened, by up to "
            f"{np.sqrt(slow.factor.max()):.1f} times, for a slow movement that shows in "
            f"{slow.names(notable)}. Quote the MCSE that {table} gives with "
            f"{spell(show_mcse=True)}: mcse and summary look at each parameter alone."
        )


def _point_out_bulky_variable(measures: Measures, failing: Flags) -> Iterator[str]:
    """Name a large variable without which the run would be much shorter."""
    parameter = measures.targets.parameter
    variable, span = max(measures.draws.spans(), key=lambda pair: pair[0].size)
    own = (span.start <= parameter) & (parameter < span.stop)
    if own.all() or variable.size < max(_BULKY, np.unique(parameter).size / 2):
        return
    with np.errstate(all="ignore"):
        need = (measures.columns.half_width / measures.columns.target) ** 2
    neediest = need[own].max(initial=0) > max(2 * need[~own].max(), 0.8)
    if not failing[~own].any() and (failing.any() or neediest):
        yield (
            f"Only {variable.label}, with its {variable.size:,} elements, needs so many draws. If "
            "it is derived from the others and you will not report it, give the rule "
            f"{spell(var_names=f'~{variable.label}')}."
        )


def _excuse_r_hat(measures: Measures) -> Iterator[str]:
    """Explain why a rule is met where other tools would warn."""
    r_hat = measures.columns.r_hat
    if not measures.draws.ensemble and (high := r_hat > PUBLISHED_R_HAT).any():
        how = "give no goal" if AT_COMMAND_LINE.get() else "use FixedWidth.publication()"
        yield (
            f"R-hat reaches {r_hat[high].max():.3f}, above the {PUBLISHED_R_HAT} at which PyMC and "
            "Stan warn. That is common in a run this short, and the error bars allow for it. To "
            f"sample until it is below {PUBLISHED_R_HAT} too, {how}."
        )
