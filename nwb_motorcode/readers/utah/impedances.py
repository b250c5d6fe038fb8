"""Electrode impedances, from the report of Blackrock's impedance tester or from a two-column table."""

import csv
import math
import re
from pathlib import Path

from nwb_motorcode.core.errors import FormatError
from nwb_motorcode.readers.text.encodings import read_text
from nwb_motorcode.readers.utah.array_map import PINS_PER_BANK

_SEPARATORS = " \t,;|\xa0"
_ROW = re.compile(r"([^\s,;|]+)[\s,;|]*(.*)")
_OHMS = r"(k|kilo|m|mega?)?[ -]?(?:ohms?|\u03a9|\u2126)"
_UNIT = re.compile(rf"(?<![a-z]){_OHMS}(?![a-z])", re.IGNORECASE)
_VALUE = re.compile(
    rf"(?P<bound>[<>\u2264\u2265]=?)?\s*\+?(?P<number>(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d{{1,2}})?)"
    rf"[\s,;|]*(?P<unit>{_OHMS})?",
    re.IGNORECASE,
)
_NOISE = re.compile(r"[\d.,]+[\s,;|]*[u\xb5\u03bc]V", re.IGNORECASE)
_REPORTED = re.compile(
    rf"([^*].*?)[\s,;|]+((?:[<>]=? ?)?[\d.]+(?:,\d+)?[\s,;|]*(?:[u\xb5\u03bc]V|{_OHMS}))", re.IGNORECASE
)
_UNMEASURED = re.compile(r"(open|short(ed)?)( circuit)?|#?n/?a|nan|inf|null|none|-*", re.IGNORECASE)
_CHANNEL = re.compile(r"(?:(?:\w+-)?ch(?:an(?:nel)?)?)?(\d{1,5})(?:\.0+)?", re.IGNORECASE)
_NAME_TITLE = re.compile(r"(ch|chan|channel|elec|electrode|label)(?![a-z])(?!.*imped)", re.IGNORECASE)
_VALUE_TITLE = re.compile(rf"imped|{_UNIT.pattern}", re.IGNORECASE)


def read_report(path: Path) -> list[tuple[str, float]] | None:
    """The label and ohms of each channel in turn, from 1, if the file is the recorder's own whole report.

    That lists every channel in order. For one with no electrode it gives the noise in microvolts.
    """
    text = read_text(path).replace('"', "")
    found = (_REPORTED.fullmatch(line.strip(_SEPARATORS)) for line in text.splitlines())
    rows = [(row[1], row[2]) for row in found if row]
    whole = "AutoImpedance" in text or any(_NOISE.fullmatch(value) for _, value in rows)
    if len(rows) % PINS_PER_BANK or not whole:
        return None
    return [
        (name, math.nan if _NOISE.fullmatch(value) else _ohms(value, "", f"{path.name}, `{name}`", False))
        for name, value in rows
    ]


def read_impedances(path: Path) -> dict[int | str, float]:
    """Ohms by channel id (``12``, ``chan12``), or by label (``elec12``) where the file gives only that.

    An entry that is no measurement is NaN: a bound such as ``<= 15 kOhm``, an open circuit, a blank.
    """
    impedances: dict[int | str, float] = {}
    heading, titles, text = "", "", read_text(path)
    decimal_commas = ";" in text or bool(re.search(r"^\S+[ \t]+\d+,\d", text, re.MULTILINE))
    for number, raw in enumerate(text.splitlines(), 1):
        row = _ROW.fullmatch(_two_columns(raw, titles).replace('"', "").strip(_SEPARATORS))
        if row is None or raw.lstrip(_SEPARATORS + '"').startswith(("*", "#", "//", "```")):
            continue
        name, value = row.groups()
        if _NOISE.search(value):
            continue
        if not impedances and not _is_entry(name, value):
            # A row of units adds to the titles above it.
            is_units = _UNIT.fullmatch(value.strip("()[]") or name.strip("()[]")) and not _NAME_TITLE.match(
                name
            )
            titles = titles if is_units else raw
            heading = f"{heading} {row[0]}" if is_units else _two_columns(raw, raw).strip(_SEPARATORS + '"')
            continue
        place = f"{path.name}, line {number}"
        key = _key(name, heading, place)
        if key in impedances:
            raise FormatError(
                f"{place}: `{name}` is listed twice. Keep one measurement of one array in the file."
            )
        impedances[key] = _ohms(value, heading, place, decimal_commas)
    if not impedances:
        raise FormatError(
            f"{path.name} lists no impedances. It needs a line per electrode, such as `12, 250 kOhm`."
        )
    return impedances


def _two_columns(line: str, titles: str) -> str:
    """A line's name and value, where the titles say which columns hold them; else the whole line."""
    delimiter = max("\t;|,", key=titles.count)
    try:
        heads, cells = (next(csv.reader([text], delimiter=delimiter), []) for text in (titles, line))
    except csv.Error:
        return line
    names = [i for i, head in enumerate(heads) if _NAME_TITLE.match(head.strip())]
    values = [i for i, head in enumerate(heads) if i not in names and _VALUE_TITLE.search(head)]
    if not names or not values or len(cells) != len(heads):
        return line
    units = [
        cell for head, cell in zip(heads, cells, strict=True) if head.strip().lower() in ("unit", "units")
    ]
    return " ".join([cells[names[0]].strip(), cells[values[0]].strip(), *units])


def _is_entry(name: str, value: str) -> bool:
    """Whether a line is the first entry, and not a title or the columns' names."""
    measured = _VALUE.fullmatch(value) is not None
    if _CHANNEL.fullmatch(name) or re.fullmatch(r"elec[\d-]+", name, re.IGNORECASE):
        return True
    return bool(re.search(r"\d", name)) and (measured or bool(value and _UNMEASURED.fullmatch(value)))


def _key(name: str, heading: str, place: str) -> int | str:
    channel = _CHANNEL.fullmatch(name)
    if name[0].isdigit() and (channel is None or re.match(rf"imped|{_OHMS}\b", heading, re.IGNORECASE)):
        raise FormatError(
            f"{place}: `{name}` is not a channel. Put the channels first, or title them `channel`."
        )
    if channel is None:
        return name
    if name[0].isdigit() and heading.lower().startswith("elec"):
        raise FormatError(
            f"{place}: electrode {name} could be channel {name} or the label elec{name}, which differ on a "
            f"Utah array. Name the column `channel`, or write the labels in full."
        )
    return int(channel[1])


def _ohms(text: str, heading: str, place: str, decimal_commas: bool) -> float:
    value = _VALUE.fullmatch(text)
    if _UNMEASURED.fullmatch(text) or (value and value["bound"]):
        return math.nan
    if value is None:
        raise FormatError(
            f"{place}: {text[:40]!r} is not an impedance. Write two columns, as in `12, 250 kOhm`."
        )
    if re.fullmatch(rf"[1-9]\d{{0,2}}[,{'.' * decimal_commas}]\d{{3}}", value["number"]):
        raise FormatError(
            f"{place}: the mark in `{value['number']}` could be for decimals or thousands. "
            "Write no thousands marks, and more or fewer than three decimals."
        )
    unit = _UNIT.search(value["unit"] or heading)
    if unit is None:
        raise FormatError(
            f"{place}: `{text}` has no unit. Write it as `{text} kOhm`, or head the columns `channel, kOhm`."
        )
    # No electrode has milliohms, so `mohm` is a megohm in lower case.
    factor = {"": 1.0, "k": 1e3, "m": 1e6}[(unit[1] or "")[:1].lower()]
    return float(value["number"].replace(",", ".")) * factor
