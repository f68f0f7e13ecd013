"""Know the draws that are no Markov chain on the posterior, by the marks that their makers leave.

A mark is the name of a column, or else "stat:", "group:" or "attr:" and the name of such a thing.
"""

from collections.abc import Iterable
from typing import NamedTuple

from mcmc_tailse._input.draws import Doubt, Draws
from mcmc_tailse._messages import spell

# Two marks that a reader works out, since they are no single name.
NOT_FROM_PM_SAMPLE, NESTED_BY_BILBY = "PyMC, without statistics", "bilby, without MCMC"
BILBYS_MCMC = ("bilby_mcmc", "emcee", "ptemcee", "kombine", "zeus", "pymc")


class Origin(NamedTuple):
    """A way of making draws. Any one of its signs shows it, and a sign needs all of its marks."""

    cause: str
    remedy: str  # with a place for the rule's argument that lets the draws pass
    signs: tuple[set[str], ...]

    def doubt(self) -> Doubt:
        """Say what is wrong, and what to do."""
        return Doubt(self.cause, self.remedy.format(spell(refuse_doubtful=False)))


_PARTICLES = Origin(
    "the draws are the particles of sequential Monte Carlo",
    "These draws come from sequential Monte Carlo. Particles share their ancestors and are no "
    "Markov chain, so these error bars do not apply, and can be far too small. Compare the "
    "estimates of several independent runs instead, or sample the model with pm.sample.",
    (
        {"stat:beta", "stat:log_marginal_likelihood"},  # PyMC
        {"attr:lambda_evolution"},  # BlackJAX, through pymc-extras
    ),
)
_NESTED = Origin(
    "the draws come from nested sampling",
    "These draws come from nested sampling, or were resampled by their weights. They are no Markov "
    "chain, so these error bars do not apply. Compare the estimates of several runs instead.",
    ({NESTED_BY_BILBY}, {"logvol", "logwt"}, {"loglikelihood_birth"}),  # then dynesty, BlackJAX
)
_APPROXIMATION = Origin(
    "the draws may come from a variational fit or another approximation",
    "These draws look like those of pm.fit, Pathfinder or a Laplace approximation, and have no "
    "statistics of an MCMC sampler. Such draws can be precise and still far from the posterior, "
    "with sds that are much too small. Use MCMC, as with pm.sample. To judge only how well they "
    "describe the approximation, give a rule {}.",
    (
        {NOT_FROM_PM_SAMPLE},
        # pymc-extras
        *({f"group:{name}"} for name in ("pathfinder", "lbfgs", "optimizer_result", "fit")),
        # Stan's Pathfinder, ADVI and Laplace, and the same after ArviZ has read them
        *({name} for name in ("lp_approx__", "log_g__", "log_q__")),
        *({f"stat:{name}"} for name in ("lp_approx", "log_g", "log_q")),
    ),
)
UNADJUSTED = Origin(
    "the sampler is unadjusted",
    "These draws come from a sampler that accepts every step, such as MCLMC or SGLD. Its step size "
    "biases the estimates, however long it runs, and no error bar shows that. Use NUTS. To judge "
    "the Monte Carlo error alone, give a rule {}.",
    (
        {"stat:energy_change", "stat:average_step_size"},  # nutpie's MCLMC
        {"energy_change", "kinetic_change"},  # BlackJAX's
        {"SGLD_stepsize"},  # Turing
    ),
)
ORIGINS = (_PARTICLES, _NESTED, _APPROXIMATION, UNADJUSTED)
_MARKS = {mark for origin in ORIGINS for sign in origin.signs for mark in sign}


def with_doubt_of_origin(draws: Draws, marks: Iterable[str] = ()) -> Draws:
    """Look for a sign among the draws' own names, and any ``marks`` that lay beside them."""
    found = {*marks, *(v.name for v in (*draws.variables, *draws.stats))}
    found |= {f"stat:{variable.name}" for variable in draws.stats}
    if _MARKS.isdisjoint(found):  # A monitor comes here for every block.
        return draws
    for origin in ORIGINS:
        if any(sign <= found for sign in origin.signs):
            return draws.with_doubts(origin.doubt())
    return draws
