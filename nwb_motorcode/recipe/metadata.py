"""What a recipe says about the session and the subject."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, AliasChoices, BeforeValidator, Field

from nwb_motorcode.core.dates import parse_instant
from nwb_motorcode.core.settings import Names, Section

_NUMBER = r"\d+(?:\.\d+)?"
_PERIOD = rf"P(?=.)(?:{_NUMBER}Y)?(?:{_NUMBER}M)?(?:{_NUMBER}W)?(?:{_NUMBER}D)?(?:T(?:{_NUMBER}[HMS])+)?"
_SEXES = {"male": "M", "female": "F", "unknown": "U", "other": "O"}


def zone_named(name: str) -> tzinfo:
    """A zone such as ``Europe/Paris``, or an offset such as ``+02:00``."""
    if offset := re.fullmatch(r"([+-])([01]\d):?([0-5]\d)", name):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3])))
    try:
        return UTC if name.upper() in ("UTC", "Z") else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"`{name}` is no time zone. Give one such as America/Chicago or -05:00") from None


def _zone(name: str) -> str:
    zone_named(name)
    return name


def _instant(value: Any) -> Any:
    if isinstance(value, datetime) or value is None:
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    try:
        return parse_instant(str(value))  # Never seconds since 1970, as pydantic would.
    except ValueError:
        raise ValueError(
            f"`{value}` is no ISO 8601 time, such as 2024-03-05T10:30:00-06:00 or 2024-03-05 10:30"
        ) from None


def _age(text: str) -> str:
    if words := re.fullmatch(rf"({_NUMBER})\s*(year|month|week|day)s?", text, re.IGNORECASE):
        return f"P{words[1]}{words[2][0].upper()}"
    if not re.fullmatch(rf"{_PERIOD}|{_PERIOD}/(?:{_PERIOD})?|/{_PERIOD}", text):
        raise ValueError(f"`{text}` is no age. Write it as `7 years`, `P7Y`, or a range such as `P6Y/P8Y`")
    return text


def _sex(value: Any) -> Any:
    return _SEXES.get(value.lower(), value.upper()) if isinstance(value, str) else value


def _weight(text: str) -> str:
    if not (match := re.fullmatch(rf"({_NUMBER})\s*(kg|g)", text)):
        raise ValueError(f"`{text}` needs a unit, as in `8.5 kg`")
    return f"{match[1]} {match[2]}"


Instant = Annotated[datetime, BeforeValidator(_instant)]


def _or_nwb_name(name: str, nwb_name: str) -> Any:
    return Field(None, validation_alias=AliasChoices(name, nwb_name))


class SessionInfo(Section):
    """The session."""

    start: Instant | None = _or_nwb_name("start", "session_start_time")
    """The instant at which the recorder's clock read zero, in ISO 8601. Default: from its header."""
    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    """The lab's zone, such as America/Chicago. A time that states no zone is taken in it."""
    id: str | None = _or_nwb_name("id", "session_id")
    """The lab's name for the session."""
    description: str | None = _or_nwb_name("description", "session_description")
    """What was done in this session."""
    experiment_description: str | None = None
    """What the whole study is about, as opposed to this one session."""
    experimenter: Names = ()
    """The people who ran the session, each as `Family name, Given name`."""
    lab: str | None = None
    """The lab in which the session was recorded."""
    institution: str | None = None
    """The university or institute of that lab."""
    keywords: Names = ()
    """Terms by which others can find the data, as in `[motor cortex, reaching]`."""
    related_publications: Names = ()
    """Papers about these data, each as `doi:` followed by its DOI."""
    protocol: str | None = None
    """The approved protocol under which the work was done, such as its IACUC number."""
    surgery: str | None = None
    """The subject's surgeries, such as when and where the arrays were implanted."""
    pharmacology: str | None = None
    """Any drugs that were given, with their doses and times."""
    notes: str | None = None
    """Anything else that a reader should know about the session."""


class SubjectInfo(Section):
    """The subject. DANDI needs its id, species, sex, and age or date of birth."""

    id: str | None = _or_nwb_name("id", "subject_id")
    """The lab's name or code for the subject."""
    species: str | None = None
    """The Latin binomial, such as Macaca mulatta."""
    sex: Annotated[Literal["M", "F", "U", "O"], BeforeValidator(_sex)] | None = None
    """`M` or male, `F` or female, `U` or unknown, `O` or other."""
    age: Annotated[str, AfterValidator(_age)] | None = None
    """The age on the day of the session, as `7 years` or `P7Y`, or a range such as `P6Y/P8Y`."""
    date_of_birth: Instant | None = None
    """The date of birth, such as `2017-04-21`. DANDI takes it in place of the age."""
    weight: Annotated[str, AfterValidator(_weight)] | None = None
    """The weight on the day of the session, such as `8.5 kg`."""
    strain: str | None = None
    """The strain or breed, such as C57BL/6J."""
    genotype: str | None = None
    """The genotype, if the subject is not of the wild type."""
    description: str | None = None
    """Anything else that a reader should know about the subject."""

    def lacks_for_dandi(self) -> tuple[str, ...]:
        """The recipe keys that DANDI will ask for."""
        needed = {
            "id": self.id,
            "species": self.species,
            "sex": self.sex,
            "age": self.age or self.date_of_birth,
        }
        return tuple(f"subject.{key}" for key, value in needed.items() if not value)
