"""Print no more digits, and no fewer, than a Monte Carlo error justifies.

A place is the power of ten of a number's last digit, so that of 4.04 is -2.
"""

import math
import re
from decimal import Context, Decimal

import numpy as np

_FLOAT_DIGITS = 17
_MOST_EXACT_DIGITS = 13
_MOST_ZEROS = 6  # after the point, in a number that is nothing else
_BEFORE_POINT = re.compile(r"^[a-z/]+|^[<>( ]*[-+]?\d*")  # a word, or a number's whole part
_PLAIN_SIZES = range(-4, 10)  # the powers of ten that are written out


def plain(value: float) -> str:
    """Four significant digits, without an exponent for everyday sizes."""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"


def last_place(value: float, error: float, error_shown: bool = False) -> int:
    """Give the place at which a finite value should end.

    Alone, that is the first digit which the error could change: the leading one of twice the
    error. Beside its error it may go on to the error's second digit. A value that has no error, as
    a discrete quantile may, keeps the digits that it needs.
    """
    if not 0 < error < math.inf:
        return 0 if float(value).is_integer() and abs(value) < 2**53 else _exact_place(value)
    place = _leading_place(error) - 1 if error_shown else _leading_place(2 * Decimal(error))
    return max(place, _leading_place(value) + 1 - _FLOAT_DIGITS) if value else place


def significant_place(value: float, digits: int) -> int:
    """Give the place at which a finite value has so many significant digits."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2]) + 1 - digits


def _exact_place(value: float) -> int:
    """Find the short decimal that a float stands for. A fraction such as a third has none."""
    number = Decimal(f"{value:.{_MOST_EXACT_DIGITS + 2}g}").normalize()
    if len(number.as_tuple().digits) > _MOST_EXACT_DIGITS:
        is_single = abs(value) < 1e38 and float(np.float32(value)) == value
        number = Decimal(str(np.float32(value)) if is_single else f"{value:.10g}").normalize()
    return int(number.as_tuple().exponent)


def _leading_place(value: float | Decimal) -> int:
    return int(f"{value:.1e}".partition("e")[2])


def rounded(value: float, place: int) -> Decimal:
    """Round to a place, and keep any final zeros."""
    return Decimal(value).quantize(Decimal(1).scaleb(place), context=Context(prec=1000))


def shared_power(*numbers: Decimal) -> int:
    """Give the power of ten to take out of some numbers; 0 if they are of an everyday size."""
    size = max((number.adjusted() for number in numbers if number), default=0)
    return 0 if size in _PLAIN_SIZES else size


def written(number: Decimal, power: int = 0) -> str:
    """Write a number in units of a power of ten. Zero has no sign."""
    if not number and number.adjusted() - power < -_MOST_ZEROS:
        return "0"
    return f"{number.scaleb(-power):zf}"


def justified(value: float, error: float, error_shown: bool = True) -> str:
    """Write a value to its `last_place`."""
    if not math.isfinite(value):
        return f"{value}"
    number = rounded(value, last_place(value, error, error_shown))
    power = shared_power(number)
    return written(number, power) + (f"e{power:+03d}" if power else "")


def lined_up(texts: list[str]) -> list[str]:
    """Pad on the right, so that the decimal points line up once the texts are set flush right."""
    tails = [len(_BEFORE_POINT.sub("", text)) for text in texts]
    longest = max(tails, default=0)
    return [text + " " * (longest - tail) for text, tail in zip(texts, tails, strict=True)]
