"""The table as LaTeX that needs no package, and that pdfLaTeX, XeLaTeX and LuaLaTeX all accept."""

import re
import unicodedata

from mcmc_tailse._table.cells import Cell, Grid, Name, Note

_ROWS_ON_PAGE, _TALL_ROWS_ON_PAGE = 32, 24  # A float cannot break across pages.
_CHARACTERS_IN_LINE, _GAP = 68, 3  # of the article class, and between two columns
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
    return "{>}\\," + text if cell.is_bound else text


def _two_columns(cell: Cell) -> str:
    """Split a cell before its decimal point, so that the points line up."""
    mark = rf"\textsuperscript{{{cell.mark}}}" if cell.mark else ""
    if not cell.digits:
        return f"{cell.word or '--'} & {mark}"
    text = formula(cell)
    point = text.index(cell.digits) + len(cell.digits.partition(".")[0])
    whole, rest = text[:point], text[point:]
    if rest.startswith((" ", "^")):  # An operator or a superscript needs something before it.
        rest = "{}" + rest
    return f"${whole}$ & " + (f"${rest}$" if rest else "") + mark


def _name(name: Name) -> str:
    return (f"{{{_own_latex(name.label)}}}" if name.label else "") + escape(name.text)


def _note(note: Note) -> str:
    if note.is_caution:
        return rf"\textbf{{{escape(note.text)}}}"
    return (rf"\textsuperscript{{{note.mark}}}\," if note.mark else "") + escape(note.text)


def as_latex(grid: Grid, caption: str | None, label: str | None) -> str:
    """Write a float, or one for each page if the table is long. Each has the notes."""
    tall = any(cell.above for cells in grid.columns.values() for cell in cells)
    style = [*_font(grid), rf"\renewcommand{{\arraystretch}}{{{1.5 if tall else 1.1}}}"]
    head = [] if caption is None else [rf"\caption{{{_own_latex(caption)}}}"]
    if label is not None:
        head.append(rf"\label{{{label}}}")
    rows, size = grid.rows(), _TALL_ROWS_ON_PAGE if tall else _ROWS_ON_PAGE
    floats = []
    for first in range(0, len(rows), size):
        floats.append(_float(grid, rows[first : first + size], [*head, r"\smallskip", *style]))
        head = [r"\textit{(continued)}\par"]
    return "\n\\clearpage\n".join(floats) + "\n"


def _font(grid: Grid) -> list[str]:
    """Set a wide table smaller and tighter, to judge by the count of its characters."""
    width = max(len(name.text) + len(name.label) // 2 for name in grid.names)
    for heading, cells in grid.columns.items():
        width += max(len(heading), *map(_characters, cells)) + _GAP
    if width <= _CHARACTERS_IN_LINE:
        return []
    if width <= 1.2 * _CHARACTERS_IN_LINE:
        return [r"\small\setlength{\tabcolsep}{4pt}"]
    return [r"\footnotesize\setlength{\tabcolsep}{3pt}"]


def _characters(cell: Cell) -> int:
    count = len(cell.word + cell.digits + cell.above + cell.mark)
    return count + (len(cell.error) + 3 if cell.error else 0) + (7 if cell.power else 0)


def _float(grid: Grid, rows: list[tuple[Name, tuple[Cell, ...]]], head: list[str]) -> str:
    headings = [rf"\multicolumn{{2}}{{c}}{{{escape(heading)}}}" for heading in grid.columns]
    body = [" & ".join([_name(name), *map(_two_columns, cells)]) + r" \\" for name, cells in rows]
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            r"\centering",
            *head,
            rf"\begin{{tabular}}{{l{' r@{}l' * len(headings)}}}",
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
