"""Sort ``pm.sample``'s arguments into those that are honoured, refused, or meant for a step."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from mcmc_tailse._arguments import check_between, check_choice, check_count
from mcmc_tailse._checkpoint.stored_run import RunSettings
from mcmc_tailse._input.layout import Unstated


class UnstatedText(str):
    """A default, which can be told from the same word given by the user."""


CHAINS, TUNE = Unstated(4), Unstated(1000)
INIT, NUTS_SAMPLER = UnstatedText("auto"), UnstatedText("pymc")
# A run keeps these throughout, and also the options of its step methods.
_KEPT = ("nuts_sampler", "chains", "tune", "init", "discard_tuned_samples", "var_names")

_CALLBACK = "use pm.sample with callback=mt.PyMCCallback(rule)"
# For each argument, the value that asks for nothing, and what to use instead of any other.
REFUSED: dict[str, tuple[Any, str]] = {
    "draws": (None, "the rule sets the length; limit it with max_draws, or the rule's min_draws"),
    "trace": (None, "to keep draws on disk as they come, use checkpoint="),
    "callback": (None, f"{_CALLBACK}, called from your own callback"),
    "return_inferencedata": (True, f"for a MultiTrace, {_CALLBACK}"),
    "keep_warning_stat": (False, f"see sample_stats['diverging'], or {_CALLBACK}"),
    "progressbar_theme": (None, "the bar has one look; progressbar=False hides it"),
    "start": (None, "use initvals"),
}


@dataclass(frozen=True)
class Settings:
    """How to sample, in ``pm.sample``'s own terms."""

    caller: str = "sample_pymc"  # the function that the user called
    stated: frozenset[str] = frozenset()  # the fields that the user gave
    chains: int = CHAINS
    cores: int | None = None
    tune: int | None = TUNE
    step: Any = None
    init: str = "auto"
    initvals: Any = None
    var_names: Any = None
    random_seed: Any = None
    nuts_sampler: str = "pymc"
    mp_ctx: Any = None
    quiet: bool = False
    jitter_max_retries: int = 10
    n_init: int = 200_000
    discard_tuned_samples: bool = True
    compute_convergence_checks: bool = True
    idata_kwargs: Mapping[str, Any] = field(default_factory=dict)
    blas_cores: int | str | None = "auto"
    backend: str | None = None
    compile_kwargs: Mapping[str, Any] = field(default_factory=dict)
    # Everything else, such as max_treedepth=12 or nuts={...}.
    step_kwargs: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_count("chains", self.chains)
        check_count("cores", 1 if self.cores is None else self.cores)
        check_count("tune", self.tune or 0, 0)
        check_choice("nuts_sampler", self.nuts_sampler, ("pymc", "nutpie", "numpyro", "blackjax"))
        if self.blas_cores not in ("auto", None):
            check_count("blas_cores", self.blas_cores)

    @property
    def nuts_kwargs(self) -> dict[str, Any]:
        """The options for a NUTS that samples the whole model, given loose or in ``nuts``."""
        loose = dict(self.step_kwargs)
        return {**loose.pop("nuts", {}), **loose}

    @property
    def sets_acceptance(self) -> bool:
        """Whether a target acceptance rate is given under any name, or may be in a step."""
        options = self.nuts_kwargs | self.nuts_kwargs.get("nuts_kwargs", {})
        return self.step is not None or any(name.startswith("target_accept") for name in options)

    def with_acceptance(self, target: float) -> Self:
        """Set the target acceptance rate of NUTS."""
        nuts = {**self.step_kwargs.get("nuts", {}), "target_accept": target}
        return replace(self, step_kwargs={**self.step_kwargs, "nuts": nuts})

    def to_store(self) -> dict[str, Any]:
        """Give the settings that a run stores, as plain data."""
        kept = {name: getattr(self, name) for name in _KEPT}
        return kept | {"chains": int(self.chains), "step_kwargs": _plain(self.step_kwargs)}

    def stated_by_user(self) -> dict[str, Any]:
        """Give those of them that the user stated, with which a stored run must agree."""
        stated = {name: getattr(self, name) for name in _KEPT if name in self.stated}
        return stated | {"step_kwargs": self.step_kwargs}

    def with_stored(self, merged: RunSettings) -> Self:
        """Take over the settings of a stored run."""
        return replace(self, **{k: merged[k] for k in (*_KEPT, "step_kwargs") if k in merged})


def _plain(options: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _plain(value) if isinstance(value, Mapping) else value
        for name, value in options.items()
        if isinstance(value, Mapping | int | float | str)
    }


def parse_settings(caller: str, /, **given: Any) -> Settings:
    """Check the arguments that ``sample_pymc`` shares with ``pm.sample``."""
    for name in given.keys() & REFUSED.keys():
        harmless, instead = REFUSED[name]
        if given.pop(name) is not harmless:
            raise TypeError(f"{caller} cannot take {name}: {instead}.")
    given = {k: v for k, v in given.items() if v is not None or k in ("tune", "blas_cores")}
    if (names := given.get("var_names")) is not None:
        given["var_names"] = [names] if isinstance(names, str) else list(names)

    nuts = dict(given.pop("nuts", {}))
    extra = dict(given.pop("nuts_sampler_kwargs", {}))
    extra |= {name: given.pop(name) for name in given.keys() & {"target_accept"}}
    if twice := nuts.keys() & extra.keys():
        raise ValueError(f"{twice.pop()} was given twice; give it once, on its own or in nuts.")
    if "target_accept" in (nuts := nuts | extra):
        check_between("target_accept", nuts["target_accept"], 0, 1)
    for options in (given, nuts):
        # The JAX samplers' draws are constrained as they are made, so nothing is left for later.
        for name in ("postprocessing_backend", "postprocessing_vectorize", "postprocessing_chunks"):
            options.pop(name, None)
        if options.pop("keep_untransformed", False):
            given["idata_kwargs"] = {**given.get("idata_kwargs", {}), "include_transformed": True}
    own = {each.name for each in fields(Settings)} - {"caller", "stated", "step_kwargs"}
    known = {name: given.pop(name) for name in own & given.keys()}
    stated = (k for k, v in known.items() if not isinstance(v, Unstated | UnstatedText | None))
    step_kwargs = given | ({"nuts": nuts} if nuts else {})
    return Settings(caller, frozenset(stated), **known, step_kwargs=step_kwargs)
