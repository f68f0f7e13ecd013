"""Bring a report that an earlier release pickled into today's form."""

from typing import Any

from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.provenance import Provenance
from mcmc_tailse._stopping.report.details import Note, ReportDetails, Role
from mcmc_tailse._stopping.report.ending import End, Ending
from mcmc_tailse._stopping.report.printing import worst_first

# Releases before the notes had roles told these apart by their words.
_GAVE_UP, _HINT = "gave up", ", so target quantiles instead"


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Give a report's attributes with today's details. Earlier ones load as plain namespaces."""
    details = state.get("_details") or state.get("_story")
    if isinstance(details, ReportDetails):
        return state
    old = vars(details) if details else {}
    causes, clause = old.get("main_causes", old.get("lead", "")), old.get("ending", "")
    end = old.get("end") or (End.GAVE_UP if clause.startswith(_GAVE_UP) else End.FINISHED)
    about_draws = Draws(
        (),
        ensemble=old.get("ensemble", False),
        provenance=old.get("provenance", Provenance(tuning=old.get("tuning", 0))),
    )
    unchanged = {k: old[k] for k in ("unjudged", "slowest", "answer", "length_set_by") if k in old}
    details = ReportDetails(
        notes=_notes(state.get("notes", ()), old),
        main_causes=causes,
        causes_for_paper=causes.replace(_HINT, ""),
        ending=Ending(end, clause) if clause or old.get("end") else None,
        elements=old.get("elements", state["_labels"]),
        goal=old.get("goal", "not recorded"),
        method=old.get("method", "a method that was not recorded"),
        about_draws=about_draws,
        **unchanged,
    )
    checks = [*state["_earlier"], *_last_check(state)] if "_earlier" in state else state["_checks"]
    return state | {"_details": details, "_checks": checks}


def _last_check(state: dict[str, Any]) -> list[tuple[Any, ...]]:
    """The first release left the report's own row out of its history."""
    if not state["_labels"]:
        return []
    columns = state["_columns"]
    row = worst_first(columns)[0]
    widths = float(columns["half_width"][row]), float(columns["target"][row])
    projected = float(state["projected_draws"] or "nan")
    return [(state["draws"], state["_labels"][row], *widths, projected, state["met"], "")]


def _notes(texts: tuple[str, ...], old: dict[str, Any]) -> list[Note]:
    roles = dict.fromkeys(old.get("consequences", ()), Role.CONSEQUENCE)
    roles |= dict.fromkeys(old.get("remedies", ()), Role.REMEDY)
    return [
        *(Note(text, roles.get(text, Role.REMARK)) for text in texts),
        *(Note("", Role.MEND, text) for text in old.get("repairs", ())),
        *(Note("", Role.REMARK, text) for text in old.get("exceptions", ())),
    ]
