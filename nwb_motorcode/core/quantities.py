"""Unit strings and quantities such as ``6 cm``, brought to SI."""

import math
import re
from typing import NamedTuple


class Unit(NamedTuple):
    """A unit as a multiple of an SI unit, which is spelled as NWB spells it."""

    factor: float
    si: str


_PREFIXES = {
    ("", ""): 1.0,
    ("M", "mega"): 1e6,
    ("k", "kilo"): 1e3,
    ("c", "centi"): 1e-2,
    ("m", "milli"): 1e-3,
    ("u", "micro"): 1e-6,
    ("n", "nano"): 1e-9,
}
# SI name: its symbols, then its words in the singular.
_PREFIXED = {
    "meters": (["m"], ["meter", "metre"]),
    "seconds": (["s"], ["second", "sec"]),
    "volts": (["V", "v"], ["volt"]),
    "hertz": (["Hz", "hz"], ["hertz"]),
    "newtons": (["N"], ["newton"]),
    "newton meters": (["Nm", "N*m", "N m", "N.m"], ["newton meter", "newton metre"]),
    "ohms": (["Ohm", "ohm", "\u03a9", "\u2126"], ["ohm"]),
}


def _prefixed(names: dict[str, tuple[list[str], list[str]]], *, spelled_out: bool) -> dict[str, Unit]:
    return {
        prefix[spelled_out] + name: Unit(factor, si)
        for si, spellings in names.items()
        for name in spellings[spelled_out]
        for prefix, factor in _PREFIXES.items()
    }


ARBITRARY = "a.u."
# In a file's header these would be found where none is meant, as in `pos_A`. So only recipes have them.
_RARE = _prefixed(
    {
        "amperes": (["A"], []),
        "watts": (["W"], []),
        "newton seconds": (["Ns", "N s", "N*s", "N.s"], []),
        "newton meter seconds": (["Nms", "N m s", "Nm s", "N*m*s", "N.m.s"], []),
    },
    spelled_out=False,
) | {
    "kg": Unit(1.0, "kilograms"),
    "g": Unit(1e-3, "kilograms"),
    "%": Unit(0.01, ARBITRARY),
    ARBITRARY: Unit(1.0, ARBITRARY),
}
_SYMBOLS = _prefixed(_PREFIXED, spelled_out=False) | {"nm": Unit(1e-9, "meters")}
_WORDS = _prefixed(_PREFIXED, spelled_out=True) | {
    "rad": Unit(1.0, "radians"),
    "radian": Unit(1.0, "radians"),
    "deg": Unit(math.pi / 180, "radians"),
    "degree": Unit(math.pi / 180, "radians"),
    "\u00b0": Unit(math.pi / 180, "radians"),
    "min": Unit(60.0, "seconds"),
    "minute": Unit(60.0, "seconds"),
    "msec": Unit(1e-3, "seconds"),
    "micron": Unit(1e-6, "meters"),
    # Capitals, where they cannot be taken for another unit.
    "cm": Unit(1e-2, "meters"),
    "hz": Unit(1.0, "hertz"),
    "khz": Unit(1e3, "hertz"),
    "uv": Unit(1e-6, "volts"),
    "kohm": Unit(1e3, "ohms"),
}
_SMALLEST, _LARGEST = 1e-30, 1e10
"""In SI units. They leave room for rounding errors, and for seconds that count from 1970."""
_SQUARED = re.compile(r"\s*(\^2|\*\*2|2|\u00b2|squared)$")
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)


def parse_unit(text: str, *, rare: bool = False) -> Unit | None:
    """The unit that `text` names (``cm``, ``Degrees``, ``mm/s^2``, ``deg/V``), or None if it is unknown.

    With `rare`, also those of loads, objects and stimulation, and ``a.u.``.
    """
    top, *below = re.split(r"\s*/\s*|\s+per\s+", text.strip().replace("\u00b5", "u").replace("\u03bc", "u"))
    unit = _simple_unit(top) or (_RARE.get(top) if rare else None)
    if unit is None or not below:
        return unit
    squared = _SQUARED.search(below[0]) is not None or below == below[:1] * 2
    divisor = _simple_unit(_SQUARED.sub("", below[0]))
    if divisor is None or len(below) > 1 + (below == below[:1] * 2):
        return None
    name = f"{unit.si}/{divisor.si.removesuffix('s')}{'^2' if squared else ''}"
    return Unit(unit.factor / divisor.factor ** (1 + squared), name)


def _simple_unit(text: str) -> Unit | None:
    word = text.lower()
    return _SYMBOLS.get(text) or _WORDS.get(word) or _WORDS.get(word.removesuffix("s"))


def parse_quantity(text: str, *, rare: bool = False) -> tuple[float, str]:
    """The SI value and SI unit of text such as ``6 cm``. Raises ValueError if it is not a quantity."""
    match = _QUANTITY.fullmatch(text)
    unit = parse_unit(match[2], rare=rare) if match else None
    if match is None or unit is None or not math.isfinite(float(match[1])):
        raise ValueError(f"`{text}` is not a number with a known unit, such as `6 cm` or `0.5 s`")
    if float(match[1]) and not _SMALLEST < (size := abs(float(match[1]) * unit.factor)) < _LARGEST:
        how = "large" if size > 1 else "small"
        raise ValueError(f"`{text}` is impossibly {how}. Check its digits and its unit")
    # Dividing by 100 rounds correctly where multiplying by 0.01 does not.
    inverse = round(1 / unit.factor)
    exact = inverse > 1 and 1 / inverse == unit.factor
    return float(match[1]) / inverse if exact else float(match[1]) * unit.factor, unit.si


def parse_amount(text: str) -> tuple[float, str]:
    """As `parse_quantity`, with the rare units. A bare number is in ``a.u.``."""
    match = _QUANTITY.fullmatch(text)
    return parse_quantity(f"{text} {ARBITRARY}" if match and not match[2] else text, rare=True)


def parse_scale(text: str) -> Unit:
    """What 1 is worth, from a unit (``cm``) or a quantity (``0.1 mm``). Raises ValueError."""
    return parse_unit(text, rare=True) or Unit(*parse_quantity(text, rare=True))


def in_si(text: str, unit: str, key: str) -> float:
    """The value of a quantity that has to be in `unit`. Raises ValueError, naming the recipe's `key`."""
    value, found = parse_amount(text)
    if found == ARBITRARY != unit:
        raise ValueError(f"`{key}` has `{text}`, which needs a unit: it must be in {unit}")
    if found != unit:
        raise ValueError(f"`{key}` has `{text}`, which is in {found}, but {unit} are needed")
    return value
