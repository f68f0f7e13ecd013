"""Tell a row of units from the row of names above it."""

import re

_SYMBOLS = (
    *("m", "s", "g", "A", "K", "mol", "cd", "Hz", "N", "Pa", "J", "W", "C", "V", "T", "L", "l"),
    *("M", "eV", "cal", "bar", "pc", "yr", "Jy", "Da", "rad", "as", "Ohm"),
)
_WORDS = (
    *("sec", "min", "h", "hr", "d", "days?", "years?", "deg", "arcsec", "arcmin", "mag", "dex"),
    *("erg", "AU", "au", "atm", "ft", "in", "lb", "Å", "°[CF]?", "%", "ppm", "counts?", "USD"),
    *("[MRL]_?(sun|jup|earth)", "units?", "none", "unitless", "dimensionless", r"a\.u\."),
)
_FACTOR = rf"([pnuµμmcdkMG]?({'|'.join(_SYMBOLS)})|{'|'.join(_WORDS)})(\^?-?\d|[²³])?"
_UNIT = re.compile(rf"|-+|\[.*\]|\(.*\)|{_FACTOR}([/*. ·]{_FACTOR}){{0,5}}")


def are_units(fields: list[str]) -> bool:
    """Whether each field is blank, a dash, in brackets, or made of the usual units."""
    return all(_UNIT.fullmatch(field) for field in fields)
