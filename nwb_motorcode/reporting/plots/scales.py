"""Values in the units that people read, and names short enough for a figure."""

_SHOWN = {
    "meters": (100.0, "cm"),
    "meters/second": (100.0, "cm/s"),
    "radians": (57.29577951308232, "°"),
    "radians/second": (57.29577951308232, "°/s"),
    "newtons": (1.0, "N"),
    "newtons/second": (1.0, "N/s"),
    "newton meters": (1.0, "N m"),
    "newton meters/second": (1.0, "N m/s"),
    "volts": (1e6, "µV"),
}
_LONGEST_IN_SECONDS = 300


def shown(unit: str) -> tuple[float, str]:
    """The factor from an SI unit to the usual one, and the latter's symbol."""
    return _SHOWN.get(unit, (1.0, unit))


def session_time(last: float) -> tuple[float, str]:
    """The factor from seconds, and the label, for an axis of session time that ends at `last`."""
    return (1.0, "Session time (s)") if last < _LONGEST_IN_SECONDS else (1 / 60, "Session time (min)")


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < _LONGEST_IN_SECONDS else f"{seconds / 60:,.1f} min"


def shortened(name: object, length: int = 32) -> str:
    """A name on one line, with its middle left out if it is long."""
    words = " ".join(str(name).split())
    return words if len(words) <= length else f"{words[: length // 2]}…{words[1 - length // 2 :]}"
