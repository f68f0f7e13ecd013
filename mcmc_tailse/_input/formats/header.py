"""Find the header and the delimiter of a text table, among its comments and titles."""

import contextlib
import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mcmc_tailse._input.formats.units import are_units

# A space stands for any run of blanks.
_DELIMITERS = "\t;,| "
# No run of digits may be split in two ways, or a long one would take quadratic time to refuse.
_NUMBER = re.compile(
    r"[-+]?((\d+([.,]\d*)?|[.,]\d+)([ed][-+]?\d+)?|inf(inity)?|nan)", re.IGNORECASE
)
# A spreadsheet's ways to show a number. Such a column is refused, and not left out as text.
_FORMATTED = re.compile(r"[-+]?\d{1,3}([,.'\s]\d{3})+[.,]\d+|\(\d+[.,]\d+\)|\d+[.,]\d+-")
WORDS = {"true": 1.0, "false": 0.0} | dict.fromkeys(["", "na", "n/a", "null", "#n/a"], float("nan"))
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])([\t;,|]|$)")
_ROW_NUMBERS = ("", "Unnamed: 0", "...1")
_ROWS_PROBED = 5
_NAME = re.compile(r"[^\W\d][^\s=!?]*(?<![:;,])|[\\$.(]\S*|\d+[^\W\d]\S*")
_PROSE = {
    *("the", "of", "from", "by", "with", "for", "and", "on", "in", "to", "is", "are", "my"),
    *("this", "these", "generated", "created", "written", "saved", "output", "results"),
    *("samples", "draws", "mcmc", "version", "file", "here"),
}
_FIELDS = "#! FIELDS"  # PLUMED's way to name its columns
_SERIES_LABEL = re.compile(r'@\s+(s\d+|xaxis|yaxis)\s+(?:legend|label)\s+"([^"]*)"')
MOST_TITLE_LINES = 50


@dataclass(frozen=True)
class Header:
    """The layout of a table's rows."""

    names: list[str]  # one for each field; empty for a column that is to be left out
    delimiter: str
    text: frozenset[int]  # the columns that hold no numbers
    first_row: int  # the index of the first line of values
    named: bool = True  # if not, the names merely number the columns
    remark: str = ""  # on a choice that the user should check


def is_comment(line: str) -> bool:
    """Stan, BEAST and Cobaya start a comment with #, MrBayes with a bracket, and GROMACS with @."""
    return line.lstrip().startswith(("#", "[ID:", "@ ", "@TYPE ")) and not _SPREADSHEET_ERROR.match(
        line
    )


def is_blank(line: str) -> bool:
    """A spreadsheet saves an empty row as its delimiters."""
    return not line.strip(_DELIMITERS + '"\xa0')


def split(line: str, delimiter: str) -> list[str]:
    """Cut a line into fields, without their quotes and padding."""
    fields = line.split(None if delimiter == " " else delimiter)
    if '"' in line:
        line = line.strip().replace("\t", " ") if delimiter == " " else line
        # A stray quote can make an endless field. The plain fields then show what is wrong.
        with contextlib.suppress(csv.Error):
            fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [field.strip() for field in fields]


def is_number(field: str) -> bool:
    """Whether a field is a number, with either decimal mark."""
    return _NUMBER.fullmatch(field.replace("\N{MINUS SIGN}", "-")) is not None


def as_number(field: str) -> float:
    """Convert a field that `is_number`."""
    return float(field.lower().translate({ord(","): ".", ord("d"): "e", 0x2212: "-"}))


def find_header(lines: Sequence[str], enough: bool) -> Header | None:
    """Return the best reading of a file's first lines; None if there is none, or none yet.

    Unless these lines are ``enough``, as when the file has no more, wait for a few rows of values.
    """
    header = _best_header(lines, enough)
    return header and _with_names_above_units(header, lines)


def _with_names_above_units(header: Header, lines: Sequence[str]) -> Header:
    """Where two lines above the values would both do as the header, choose one and say so."""
    places = [i for i in range(header.first_row) if not is_blank(lines[i].lstrip("#"))][-2:]
    if len(places) < 2:
        return header
    upper, lower = (split(lines[i].lstrip().lstrip("#"), header.delimiter) for i in places)
    width = len(header.names)
    if upper[:1] and upper[0] in _ROW_NUMBERS and not header.names[0]:
        upper[0] = ""
    complete = len(upper) == width and all(
        name for name, old in zip(upper, header.names, strict=True) if old
    )
    if not complete or upper == header.names or any(map(is_number, upper)):
        return header
    if _is_prose(" ".join(upper), " ") and (header.delimiter == " " or width == 1):
        return header
    first, second = (i + 1 for i in places)
    upper_is_comment, lower_is_comment = (is_comment(lines[i]) for i in places)
    if second > first + 1 or (upper_is_comment and not lower_is_comment):
        return header  # The upper line is set apart, as a title is.
    if len(lower) <= width and are_units(lower):
        remark = (
            f"line {second} was taken for the units of the names in line {first}, and left out."
        )
        return replace(header, names=upper, named=True, remark=remark)
    if width == 1 or header.delimiter == " " or lower_is_comment:
        return header  # A title may well have as many words as there are columns.
    remark = (
        f"lines {first} and {second} could both be the header, and line {second} was taken. If it "
        "holds units, delete it."
    )
    return replace(header, remark=remark)


def _best_header(lines: Sequence[str], enough: bool) -> Header | None:
    content = [i for i, line in enumerate(lines) if not is_blank(line) and not is_comment(line)]
    if bare := _bare_numbers(lines, content[:_ROWS_PROBED]):
        return bare if enough or len(content) > 1 else None
    best: tuple[float, Header] | None = None
    for place, first in enumerate(content[:MOST_TITLE_LINES]):
        if best and best[0] == 1:
            break
        probed = content[place : place + _ROWS_PROBED]
        if len(probed) < 2 and not enough:
            break
        rows = [lines[i] for i in probed]
        for delimiter in _DELIMITERS:
            above = [lines[content[place - 1]]] if place else []
            for line in above + _names_in_comments(lines[:first], delimiter):
                candidate = _try(line, rows, delimiter, first)
                if candidate and (best is None or _improves_on(candidate, best)):
                    best = candidate
        if best and place > content.index(best[1].first_row) + _ROWS_PROBED:
            break
    return best[1] if best else None


def _bare_numbers(lines: Sequence[str], probed: list[int]) -> Header | None:
    """Read a table that starts with rows of numbers. Its names, if any, are in a comment."""
    if not probed:
        return None
    for delimiter in _DELIMITERS:
        rows = [split(lines[i].rstrip(delimiter + " "), delimiter) for i in probed]
        width, first = len(rows[0]), probed[0]
        if rows[0] == [str(i) for i in range(width)]:
            return None  # pandas numbers columns that have no names.
        later = (cell for row in rows[1:] for cell in row if cell.lower() not in WORDS)
        if any(len(row) > width for row in rows) or not all(map(is_number, [*rows[0], *later])):
            continue
        for line in _names_in_comments(lines[:first], delimiter):
            if candidate := _try(line, [lines[i] for i in probed], delimiter, first):
                return candidate[1]
        if (delimiter, width) == (",", 2) and not any("." in lines[i] for i in probed):
            return None  # This may be one column with decimal commas.
        names = [f"column {i + 1}" for i in range(width)]
        return Header(names, delimiter, frozenset(), first, named=False)
    return None


def _names_in_comments(above: Sequence[str], delimiter: str) -> list[str]:
    """Give the comments that may be a header: by what they say, not only by their length."""
    above = [line.lstrip() for line in above if not is_blank(line.lstrip("# "))]
    if fields := [line for line in above if line.startswith(_FIELDS)]:
        return [fields[-1].removeprefix(_FIELDS)]
    if any(line.startswith("@") for line in above):
        return _names_of_series(above)
    # NumPy and Cobaya name the columns in the last comment, and CosmoSIS in the first.
    lines = [*above[-1:], *(line for line in above[:1] if "\t" in line)]
    return [line[1:] for line in lines if is_comment(line) and not _is_prose(line[1:], delimiter)]


def _names_of_series(comments: Sequence[str]) -> list[str]:
    """GROMACS names the first column as an axis, and the rest in a legend or as the other axis."""
    labels = {m[1]: m[2] for line in comments if (m := _SERIES_LABEL.match(line))}
    series = [labels[f"s{i}"] for i in range(len(labels)) if f"s{i}" in labels]
    names = [labels.get("xaxis", "x"), *(series or [labels.get("yaxis", "y")])]
    return [" ".join(f'"{name}"' for name in names)]


def _is_prose(line: str, delimiter: str) -> bool:
    if delimiter != " " and delimiter in line and f"{delimiter} " not in line:
        return False
    words = [word.strip(delimiter) for word in line.split()]
    return any(word.lower() in _PROSE or not _NAME.fullmatch(word) for word in words if word)


def _improves_on(candidate: tuple[float, Header], best: tuple[float, Header]) -> bool:
    """A first row with one bad cell scores well as a header, and must not displace the real one."""
    alike = (
        len(candidate[1].names) == len(best[1].names) and candidate[1].first_row > best[1].first_row
    )
    return candidate[0] > best[0] and not (alike and any(map(is_number, candidate[1].names)))


def _try(line: str, values: list[str], delimiter: str, first: int) -> tuple[float, Header] | None:
    """Score one reading by the share of its fields that are numbers."""
    names, rows = split(line, delimiter), [split(row, delimiter) for row in values]
    if len(rows[0]) == len(names) + 1 and not any(row[-1] for row in rows):
        names.append("")
    elif len(rows[0]) == len(names) + 1 and _has_row_names(values, rows):
        names.insert(0, "")  # R's write.table has no header above its row names.
    while len(names) > len(rows[0]) and not names[-1]:
        names.pop()
    if (
        not any(names)
        or len(names) != len(rows[0])
        or any(is_number(n) and "." in n for n in names)
    ):
        return None
    names[0] = "" if names[0] in _ROW_NUMBERS else names[0]
    named = [i for i, name in enumerate(names) if name]
    if not named:
        return None
    counted = [names[i] for i in named] == [str(i) for i in range(len(named))]  # as pandas does

    def numbers(fields: list[str]) -> int:
        return sum(is_number(fields[i]) or fields[i].lower() in WORDS for i in named)

    if not any(map(is_number, rows[0])) or (numbers(names) >= numbers(rows[0]) and not counted):
        return None
    rows = [row for row in rows if len(row) == len(names)]
    text = frozenset(
        i
        for i in range(len(names))
        if not any(is_number(row[i]) or _FORMATTED.fullmatch(row[i]) for row in rows)
        and any(row[i].lower() not in WORDS for row in rows)
    )
    for i in range(1, len(names)):
        if not names[i] and any(row[i] for row in rows):
            names[i] = f"column {i + 1}"
    return sum(map(numbers, rows)) / (len(values) * len(named)), Header(
        names, delimiter, text, first
    )


def _has_row_names(lines: list[str], rows: list[list[str]]) -> bool:
    """Tell row names from the whole parts of one column with decimal commas."""
    counting = [row[0] for row in rows] == [str(i + 1) for i in range(len(rows))]
    return counting or all(line.startswith('"') for line in lines)
