"""A view of the user's model in which the effects have our transforms.

It shares the model's variables and data, so it has the same names, starts and Deterministics, and
follows ``pm.set_data``. The user's model itself is not changed.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.compiled import pass_on_compilation
from mcmc_tailse._adapters.pymc.internals import PointFunction
from mcmc_tailse._adapters.pymc.rescaling.effects import Effect
from mcmc_tailse._adapters.pymc.rescaling.transforms import Rescaling, pool_numbers

_ATTRIBUTE = "_tailse_rescaled"


class _Functions:
    """What fitting needs to evaluate. A refit reuses them, since they read the present data."""

    def __init__(self, view: Any, effects: list[Effect]) -> None:
        self._view, self._effects = view, effects

    @cached_property
    def draw_of(self) -> PointFunction:
        """From a point to the free variables on the user's scale."""
        return internals.constrained_values(self._view, [v.name for v in self._view.free_RVs])

    @cached_property
    def point_of(self) -> PointFunction:
        """The way back, under the rescaling's present numbers."""
        return internals.unconstrained_values(self._view)

    @cached_property
    def gradients(self) -> PointFunction:
        """From a point to the gradients in each effect, of the model and of its own prior."""
        return internals.gradients(
            self._view, [each.variable for each in self._effects if each.scales]
        )


@dataclass
class RescaledModel:
    """It is kept on the user's model, so that a refit compiles nothing."""

    view: Any
    effects: list[Effect]
    transforms: dict[str, Rescaling]  # by the name of each effect
    functions: _Functions
    parts: list[Any]  # of the model, as it was when those were made
    start: Any  # gives a point of the model as it is written, which shows the shapes

    def unfit(self) -> None:
        """Let the effects be sampled as they are written."""
        for transform in self.transforms.values():
            transform.use(transform.as_written())

    def on_users_scale(self, initvals: Any) -> Any:
        """Restate any start that is given on the scale of PyMC's own transform of an effect."""
        if not initvals:
            return initvals
        starts = dict(initvals)
        for name, transform in self.transforms.items():
            if transform.base and (key := f"{name}_{transform.base.name}__") in starts:
                start = transform.base.backward(pt.as_tensor(np.asarray(starts.pop(key), float)))
                starts[name] = start.eval(mode="FAST_COMPILE")
        return starts

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled model has None here, and so does not need this package."""
        return type(None), ()


def rescaled_model(model: Any, effects: list[Effect]) -> RescaledModel:
    """Make the view. Until it is fitted, it has the log density of the model as it is written."""
    earlier: RescaledModel | None = vars(model).get(_ATTRIBUTE)
    parts = [*model.basic_RVs, *model.potentials, *model.rvs_to_transforms.values()]
    if earlier and earlier.parts != parts:
        earlier = None
    start = earlier.start if earlier else internals.starting_point(model)
    point = start(0)
    shapes = {e.variable.name: point[model.rvs_to_values[e.variable].name].shape for e in effects}
    effects = [effect for effect in effects if effect.fits(shapes[effect.variable.name])]
    shapes = {effect.variable.name: shapes[effect.variable.name] for effect in effects}
    if earlier and shapes != {name: each.shape for name, each in earlier.transforms.items()}:
        earlier = None

    transforms = earlier.transforms if earlier else _new_transforms(model, effects, shapes)
    # The view is made afresh, so that no change to the model can be missed.
    view = internals.with_transforms(model, transforms)
    if earlier:
        pass_on_compilation(earlier.view, view)
    functions = earlier.functions if earlier else _Functions(view, effects)
    rescaled = RescaledModel(view, effects, transforms, functions, parts, start)
    rescaled.unfit()
    vars(model)[_ATTRIBUTE] = rescaled
    return rescaled


def _new_transforms(
    model: Any, effects: list[Effect], shapes: dict[str, tuple[int, ...]]
) -> dict[str, Rescaling]:
    transforms = {}
    for effect in effects:
        variable, family = effect.variable, effect.family
        usual = model.rvs_to_transforms[variable]
        transforms[variable.name] = family.rescaling(
            shapes[variable.name], variable.dtype, family.parameters, usual
        )
    pool_numbers(transforms.values())
    return transforms
