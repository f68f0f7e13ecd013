"""The table as LaTeX that needs no package, and that pdfLaTeX, XeLaTeX and LuaLaTeX all accept."""

import itertools
import math
import re
import unicodedata
from dataclasses import replace

from mcmc_tailse._table.cells import Cell, Entry, Grid, Name, Note, Phrase, cells_in

Rows = list[tuple[Name, tuple[Entry, ...]]]

_ROWS_ON_PAGE, _TALL_ROWS_ON_PAGE = 32, 24  # A float cannot break across pages.
_CHARACTERS_IN_LINE, _GAP = 68, 3  # of the article class, and between two columns
_MOST_CHARACTERS = 95  # in the smallest font
_SPECIAL = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # After the end of a row, these would be read as its arguments.
    "[": "{[}",
    "*": "{*}",
    "ß": r"{\ss}",
    "æ": r"{\ae}",
    "Æ": r"{\AE}",
    "œ": r"{\oe}",
    "Œ": r"{\OE}",
    "ø": r"{\o}",
    "Ø": r"{\O}",
    "ł": r"{\l}",
    "Ł": r"{\L}",
    "±": r"$\pm$",
    "°": r"$^\circ$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{MINUS SIGN}": "$-$",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
    "\N{LEFT SINGLE QUOTATION MARK}": "{`}",
    "\N{RIGHT SINGLE QUOTATION MARK}": "{'}",
    "\N{LEFT DOUBLE QUOTATION MARK}": "{``}",
    "\N{RIGHT DOUBLE QUOTATION MARK}": "{''}",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "∞": r"$\infty$",
    "·": r"$\cdot$",
}
_ACCENTS = {
    "GRAVE ACCENT": "`",
    "ACUTE ACCENT": "'",
    "CIRCUMFLEX ACCENT": "^",
    "TILDE": "~",
    "MACRON": "=",
    "BREVE": "u",
    "DOT ABOVE": ".",
    "DIAERESIS": '"',
    "RING ABOVE": "r",
    "DOUBLE ACUTE ACCENT": "H",
    "CARON": "v",
    "CEDILLA": "c",
}
# LaTeX has no command for the Greek letters that look like Latin ones.
_GREEK = (
    r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o "
    r"\pi \rho \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega",
    r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma \Sigma T \Upsilon \Phi X "
    r"\Psi \Omega",
)
_SPECIAL |= {
    chr(ord(alpha) + place): f"${command}$"
    for alpha, commands in zip(
        "\N{GREEK SMALL LETTER ALPHA}\N{GREEK CAPITAL LETTER ALPHA}", _GREEK, strict=True
    )
    for place, command in enumerate(commands.split())
}


def escape(text: str) -> str:
    """Make any text print as itself. A character that LaTeX's own fonts lack shows its code."""
    # Two hyphens or two quotes would be joined into one sign, so they are kept apart.
    parts = re.split(r"(?<=-)(?=-)|(?<=')(?=')", unicodedata.normalize("NFC", text))
    return "{}".join("".join(map(_character, part)) for part in parts)


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character.isascii():
        return character
    base, *rest = list(unicodedata.normalize("NFKD", character))
    form = unicodedata.decomposition(character).partition(" ")[0]
    if form in ("<sub>", "<super>"):
        return rf"\text{form[1:-1]}script{{{_character(base)}}}"
    if not rest and base != character:  # a variant, such as the micro sign for mu
        return _character(base)
    accent = unicodedata.name(rest[0], "").removeprefix("COMBINING ") if len(rest) == 1 else ""
    if base.isascii() and accent in _ACCENTS:
        return rf"\{_ACCENTS[accent]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}]"


def _own_latex(text: str) -> str:
    """Leave the user's LaTeX alone, but for three signs that could only break a table."""
    return re.sub(r"\\.|[%&#]", lambda match: match[0].rjust(2, "\\"), text)


def formula(cell: Cell) -> str:
    """Write a cell's number for maths mode."""
    text = cell.digits
    if cell.above:
        text += f"^{{{cell.above}}}_{{{cell.below}}}"
    if cell.error:
        text += rf"\;({cell.error})"
    if cell.power:
        text = f"({text})" if cell.above else text
        text += rf" \times 10^{{{cell.power}}}"
    return f"{{{cell.relation}}}\\,{text}" if cell.is_bound else text


def _mark(cell: Cell) -> str:
    return rf"\textsuperscript{{{cell.mark}}}" if cell.mark else ""


def _word(cell: Cell) -> str:
    return "" if cell.is_blank else cell.word or "--"


def _in_phrase(cell: Cell) -> str:
    return (f"${formula(cell)}$" if cell.digits else _word(cell)) + _mark(cell)


def _entry(cell: Entry) -> str:
    """A cell is split into two columns before its decimal point, so that the points line up."""
    if isinstance(cell, Phrase):
        return cell.filled(_in_phrase)
    mark = _mark(cell)
    if not cell.digits:
        return f"{_word(cell)} & {mark}"
    text = formula(cell)
    point = text.index(cell.digits) + len(cell.digits.partition(".")[0])
    whole, rest = text[:point], text[point:]
    if rest.startswith((" ", "^")):  # An operator or a superscript needs something before it.
        rest = "{}" + rest
    return f"${whole}$ & " + (f"${rest}$" if rest else "") + mark


def _name(name: Name) -> str:
    indent = r"\quad " if name.continues and name.text else ""
    return indent + (f"{{{_own_latex(name.label)}}}" if name.label else "") + escape(name.text)


def _note(note: Note) -> str:
    if note.is_caution:
        return rf"\textbf{{{escape(note.text)}}}"
    return (rf"\textsuperscript{{{note.mark}}}\," if note.mark else "") + escape(note.text)


def as_latex(grid: Grid, caption: str | None, label: str | None) -> str:
    """Write a float, or several if the table is longer or wider than a page. Each has the notes."""
    entries = (entry for entries in grid.columns.values() for entry in entries)
    tall = any(cell.above for entry in entries for cell in cells_in(entry))
    parts = _narrow_enough(grid)
    style = [
        *_font(max(map(_width, parts))),
        rf"\renewcommand{{\arraystretch}}{{{1.5 if tall else 1.1}}}",
    ]
    head = [] if caption is None else [rf"\caption{{{_own_latex(caption)}}}"]
    if label is not None:
        head.append(rf"\label{{{label}}}")
    room = _TALL_ROWS_ON_PAGE if tall else _ROWS_ON_PAGE
    of_cautions = sum(
        len(note.text) // _CHARACTERS_IN_LINE + 1 for note in grid.notes if note.is_caution
    )
    floats = []
    for part in parts:
        for rows in _pages(part.rows(), max(room - of_cautions, room // 3)):
            floats.append(_float(part, rows, [*head, r"\smallskip", *style]))
            head = [r"\textit{(continued)}\par"]
    return "\n\\clearpage\n".join(floats) + "\n"


def _pages(rows: Rows, size: int) -> list[Rows]:
    """Keep each parameter's lines together."""
    starts = [place for place, (name, _) in enumerate(rows) if not name.continues]
    pages: list[Rows] = [[]]
    for start, stop in itertools.pairwise([*starts, len(rows)]):
        if len(pages[-1]) + stop - start > size:
            pages.append([])
        pages[-1] += rows[start:stop]
    return pages


def _narrow_enough(grid: Grid) -> list[Grid]:
    """Share fits out evenly, where even the smallest font leaves no room for them all."""
    columns = list(grid.columns.items())
    for count in range(1, len(columns) + 1):
        size = math.ceil(len(columns) / count)
        parts = [
            replace(grid, columns=dict(columns[i : i + size])) for i in range(0, len(columns), size)
        ]
        if not grid.side_by_side or max(map(_width, parts)) <= _MOST_CHARACTERS:
            break
    return parts


def _width(grid: Grid) -> int:
    """Judge it by the count of its characters."""
    width = max(len(name.text) + len(name.label) // 2 for name in grid.names)
    for heading, cells in grid.columns.items():
        width += max(len(heading), *map(_characters, cells)) + _GAP
    return width


def _font(width: int) -> list[str]:
    """Set a wide table smaller and tighter."""
    if width <= _CHARACTERS_IN_LINE:
        return []
    if width <= 1.2 * _CHARACTERS_IN_LINE:
        return [r"\small\setlength{\tabcolsep}{4pt}"]
    return [r"\footnotesize\setlength{\tabcolsep}{3pt}"]


def _characters(cell: Entry) -> int:
    if isinstance(cell, Phrase):
        return len(cell.filled(lambda each: "0" * _characters(each)))
    count = len(cell.word + cell.digits + cell.above + cell.mark)
    return count + (len(cell.error) + 3 if cell.error else 0) + (7 if cell.power else 0)


def _float(grid: Grid, rows: Rows, head: list[str]) -> str:
    headings = list(map(escape, grid.columns))
    if not grid.side_by_side:
        headings = [rf"\multicolumn{{2}}{{c}}{{{heading}}}" for heading in headings]
    body: list[str] = []
    for name, cells in rows:
        body += [r"\hline"] if name.below_rule and body else []
        body.append(" & ".join([_name(name), *map(_entry, cells)]) + r" \\")
    column = " c" if grid.side_by_side else " r@{}l"
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            r"\centering",
            *head,
            rf"\begin{{tabular}}{{l{column * len(headings)}}}",
            r"\hline",
            " & ".join(["Parameter", *headings]) + r" \\",
            r"\hline",
            *body,
            r"\hline",
            r"\end{tabular}",
            r"\par\smallskip",
            r"\begin{minipage}{0.85\linewidth}\footnotesize\raggedright",
            " \\par\n".join(map(_note, grid.notes)),
            r"\end{minipage}",
            r"\end{table}",
        ]
    )
