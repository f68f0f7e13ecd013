"""The table as plain text, Markdown and HTML."""

import html
import re

import pandas as pd

from mcmc_tailse._diagnostics.digits import lined_up
from mcmc_tailse._messages import wrapped
from mcmc_tailse._stopping.report.printing import aligned
from mcmc_tailse._table.cells import Cell, Entry, Grid, Name, Note, Phrase
from mcmc_tailse._table.latex import formula

_NOTES_WIDTH = 80
_SUPERSCRIPTS = str.maketrans("-0123456789abcdefghi", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈᵉᶠᵍʰⁱ")
_TIMES, _MINUS, _DASH = "\N{MULTIPLICATION SIGN}", "\N{MINUS SIGN}", "\N{EN DASH}"
# What some dialect of Markdown takes for markup, maths, a citation, an emoji, a link or a quote.
_ACTIVE = re.compile(r"[\\`*_\[\]|$~^@:{}\"']|(?<=-)-|(?<=www)\.")
_MATHS = re.compile(r"(\$[^$]+\$)")
# A word processor keeps only the styles that stand on the cells themselves.
_CELL = "padding: 2pt 6pt; white-space: nowrap; background: none"
_RULE = "1px solid"


def _in_line(cell: Cell) -> str:
    """Write a cell's digits, bound and error, which look the same in each of these formats."""
    text = f"{cell.relation} {cell.digits}" if cell.is_bound else cell.digits or cell.word
    return f"{text} ({cell.error})" if cell.error else text


def as_text(grid: Grid, width: int | None = None) -> str:
    """Write the table for a terminal. A caution comes first, where it cannot be missed."""
    columns = {heading: list(map(_plain, cells)) for heading, cells in grid.columns.items()}
    if not grid.side_by_side:
        columns = {heading: lined_up(texts) for heading, texts in columns.items()}
    names = ["  " * name.continues + name.label + name.text for name in grid.names]
    table = aligned(pd.DataFrame(columns, names), width)
    lines = [note.text for note in grid.notes if note.is_caution]
    lines.append(table)
    lines += [
        f"[{note.mark}] {note.text}" if note.mark else note.text
        for note in grid.notes
        if not note.is_caution
    ]
    return "\n".join(
        line if "\n" in line else wrapped(line, width or _NOTES_WIDTH) for line in lines
    )


def _plain(cell: Entry) -> str:
    if isinstance(cell, Phrase):
        return cell.filled(_plain)
    text = _in_line(cell) or ("" if cell.is_blank else "n/a")
    if cell.above:
        text += f" {cell.above} {cell.below}"
    if cell.power:
        text = f"({text})e{cell.power}" if cell.above or cell.error else f"{text}e{cell.power}"
    return f"{text} [{cell.mark}]" if cell.mark else text


def as_markdown(grid: Grid) -> str:
    """Write a pipe table, with the notes as paragraphs below it."""
    rows = [["Parameter", *(map(_escape_markdown, grid.columns))]]
    rows += [[_markdown_name(name), *map(_markdown_cell, cells)] for name, cells in grid.rows()]
    # pandoc shares out the page's width by the lengths of the rules.
    first, *widths = (max(3, *map(len, column)) for column in zip(*rows, strict=True))
    left = ":" if grid.side_by_side else "-"
    rules = (left + ":".rjust(width - 1, "-") for width in widths)
    rows.insert(1, [":".ljust(first, "-"), *rules])
    table = "\n".join(
        f"| {' | '.join([name.ljust(first), *map(str.rjust, cells, widths)])} |"
        for name, *cells in rows
    )
    return "\n\n".join([table, *map(_markdown_note, grid.notes)]) + "\n"


def _escape_markdown(text: str) -> str:
    return html.escape(_ACTIVE.sub(r"\\\g<0>", text), quote=False)


def _markdown_name(name: Name) -> str:
    """Keep a label's maths, in which a bar would end the cell."""
    parts = _MATHS.split(name.label)
    parts[::2] = map(_escape_markdown, parts[::2])
    parts[1::2] = (part.replace(r"\|", r"\Vert{}").replace("|", r"\vert{}") for part in parts[1::2])
    return _indent(name) + "".join(parts) + _escape_markdown(name.text)


def _indent(name: Name) -> str:
    return "&emsp;" if name.continues and name.text else ""


def _markdown_cell(cell: Entry) -> str:
    if isinstance(cell, Phrase):
        return cell.filled(_markdown_cell)
    text = _in_line(cell).replace("-", _MINUS) or ("" if cell.is_blank else _DASH)
    if cell.above:
        text = f"${formula(cell)}$"
    elif cell.power:
        text += f" {_TIMES} 10{str(cell.power).translate(_SUPERSCRIPTS)}"
    return f"{text} {cell.mark.translate(_SUPERSCRIPTS)}".rstrip()


def _markdown_note(note: Note) -> str:
    text = _escape_markdown(note.text)
    return (
        f"**{text}**"
        if note.is_caution
        else f"{note.mark.translate(_SUPERSCRIPTS)} {text}".lstrip()
    )


def as_html(grid: Grid) -> str:
    """Write a table and its notes, in ASCII so that no encoding can spoil them."""
    rules = f"border-top: {_RULE}; border-bottom: {_RULE}"
    side = "center" if grid.side_by_side else "right"
    head = _html_row("th", ["Parameter", *map(html.escape, grid.columns)], side, rules)
    body = []
    for place, (name, cells) in enumerate(grid.rows(), 1):
        borders = [f"border-top: {_RULE}"] * name.below_rule
        borders += [f"border-bottom: {_RULE}"] * (place == len(grid.names))
        texts = [_indent(name) + html.escape(name.label + name.text), *map(_html_cell, cells)]
        body.append(_html_row("td", texts, side, "; ".join(borders) or "border: none"))
    # In a notebook, a name with dollar signs would be set as maths.
    has_labels = any(name.label for name in grid.names)
    kind = "" if has_labels else ' class="tex2jax_ignore mathjax_ignore"'
    lines = [
        f"<div{kind}>",
        '<table cellpadding="4" style="border-collapse: collapse">',
        f"<thead>{head}</thead>",
        "<tbody>",
        *body,
        "</tbody>",
        "</table>",
        f'<p style="font-size: smaller">{"<br>".join(map(_html_note, grid.notes))}</p>',
        "</div>",
    ]
    return "\n".join(lines).encode("ascii", "xmlcharrefreplace").decode() + "\n"


def _html_row(tag: str, texts: list[str], alignment: str, border: str) -> str:
    sides = ["left", *[alignment] * (len(texts) - 1)]
    cells = (
        f'<{tag} style="text-align: {side}; {_CELL}; {border}">{text}</{tag}>'
        for side, text in zip(sides, texts, strict=True)
    )
    return f"<tr>{''.join(cells)}</tr>"


def _html_cell(cell: Entry) -> str:
    if isinstance(cell, Phrase):
        return cell.filled(_html_cell)
    text = html.escape(_in_line(cell)) or ("" if cell.is_blank else _DASH)
    if cell.above:
        text += f"<sup>{cell.above}</sup><sub>{cell.below}</sub>"
    if cell.power:
        text = f"({text})" if cell.above else text
        text += f" {_TIMES} 10<sup>{cell.power}</sup>"
    return text.replace("-", _MINUS) + (f"<sup>&nbsp;{cell.mark}</sup>" if cell.mark else "")


def _html_note(note: Note) -> str:
    text = html.escape(note.text)
    if note.is_caution:
        return f"<strong>{text}</strong>"
    return f"<sup>{note.mark}</sup> {text}" if note.mark else text
