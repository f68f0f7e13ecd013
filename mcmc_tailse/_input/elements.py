"""Apply ``var_names``, which may name whole variables or single elements such as ``z[ANOKA]``."""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np

from mcmc_tailse._input.draws import Variable
from mcmc_tailse._input.selection import VarNames, select_names
from mcmc_tailse._input.source import Source


def choose(
    source: Source, var_names: VarNames, filter_vars: str | None, angles: Collection[Hashable]
) -> list[Variable]:
    """Load what is selected. An element becomes a scalar variable that is named by its label."""

    def load(name: Hashable) -> Variable:
        variable = (source.variables.get(name) or source.stats[name])()
        return replace(variable, circular=True) if name in angles else variable

    if var_names is None or filter_vars is not None:
        return [load(name) for name in select_names(source.variables, var_names, filter_vars)]

    patterns: list[Hashable] = []
    elements: dict[Hashable, dict[str, Variable]] = {}  # of the variables that are taken apart
    for pattern in [var_names] if isinstance(var_names, str) else var_names:
        if not isinstance(pattern, str) or pattern in source.variables:
            patterns.append(pattern)
            continue
        sign, name = ("~", pattern[1:]) if pattern.startswith("~") else ("", pattern)
        # A table's columns theta[1], theta[2], ... answer to "theta".
        columns = [each for each in source.variables if str(each).startswith(f"{name}[")]
        owners = [each for each in source.variables if name.startswith(f"{each}[")]
        if name in source.variables or not (columns or owners):
            patterns.append(pattern)
        elif columns:
            patterns += [f"{sign}{column}" for column in columns]
        else:
            if owners[-1] not in elements:
                elements[owners[-1]] = _take_apart(source, load(owners[-1]), name)
            patterns.append(sign + _label_like(name, elements[owners[-1]]))

    # A whole variable that is named beside one of its elements stands for all of them.
    whole = {f"{s}{k}": [s + e for e in parts] for k, parts in elements.items() for s in ("", "~")}
    patterns = [each for pattern in patterns for each in whole.get(str(pattern), [pattern])]
    available = [each for name in source.variables for each in elements.get(name, [name])]
    # The sampler's own columns are no targets unless they are asked for, so "~lp__" says nothing.
    available += [name for name in source.stats if name in patterns and name not in available]
    spare = {f"~{name}" for name in source.stats if name not in available}
    needed = [pattern for pattern in patterns if pattern not in spare]
    names = select_names(available, needed if needed or not patterns else None, None)
    by_label = {label: part for parts in elements.values() for label, part in parts.items()}
    return [by_label[name] if name in by_label else load(name) for name in names]


def _take_apart(source: Source, variable: Variable, wanted: str) -> dict[str, Variable]:
    labels = replace(source.template, variables=(variable,)).labels()
    if len(set(labels)) < len(labels):
        raise ValueError(
            f"var_names has {wanted!r}, but several elements of {variable.name!r} share a label. "
            "Name the whole variable, or give its elements distinct labels."
        )
    return {
        label: Variable(label, variable.values[(..., *index)], (), variable.circular)
        for label, index in zip(labels, np.ndindex(variable.shape), strict=True)
    }


def _label_like(name: str, labels: Collection[str]) -> str:
    """Find an element, forgiving the spaces after commas."""
    for label in [name] if name in labels else labels:
        if label.replace(", ", ",") == name.replace(", ", ","):
            return label
    first, *_, last = (*labels, *labels)
    raise KeyError(f"var_names has {name!r}, but the elements run from {first} to {last}.")
