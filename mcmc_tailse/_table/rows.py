"""The table's rows: their order over several fits, and their names."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence

from mcmc_tailse._messages import list_names, readable, variable_of
from mcmc_tailse._table.cells import Name

# A parameter's label, and how many before it in its fit have the same one.
Row = tuple[str, int]


def rows_of(labels: Iterable[str]) -> list[Row]:
    """Tell a fit's parameters apart, even if their labels do not."""
    seen: Counter[str] = Counter()
    rows = []
    for label in labels:
        rows.append((label, seen[label]))
        seen[label] += 1
    return rows


def merged(fits: Iterable[Iterable[str]], var_names: Sequence[Hashable]) -> list[Row]:
    """List every fit's parameters once: as the user named them, or with each variable together."""
    rows = list(dict.fromkeys(row for labels in fits for row in rows_of(labels)))
    order = dict.fromkeys([*map(str, var_names), *(variable_of(label) for label, _ in rows)])
    places = {name: place for place, name in enumerate(order)}
    named = {str(name) for name in var_names}
    return sorted(rows, key=lambda row: places[row[0] if row[0] in named else variable_of(row[0])])


def check_labels(labels: object) -> None:
    """Refuse them before any work is done."""
    if not isinstance(labels, Mapping) or not all(isinstance(v, str) for v in labels.values()):
        raise TypeError(f"labels={labels!r} is not valid; give a dict from names to LaTeX.")


def names_of(elements: Sequence[str], labels: Mapping[str, str]) -> list[Name]:
    """An element's own label comes first. Its variable's label is followed by its index."""
    names, used = [], set()
    for element in elements:
        key = next(
            (k for k in (element, readable(element), variable_of(element)) if k in labels), None
        )
        if key is None:
            names.append(Name("", readable(element)))
        else:
            index = element.removeprefix(key) if key == variable_of(element) else ""
            names.append(Name(" ".join(labels[key].split()), readable(index)))
            used |= {key, variable_of(element)}
    if unknown := [key for key in labels if key not in used]:
        raise KeyError(f"labels has {unknown}, but the table's rows are {list_names(elements)}.")
    return names
