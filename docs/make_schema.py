"""The text of docs/schema.md, from spec/."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from nwb_motorcode.core.trial_columns import OUTCOMES, PLACES, STANDARD, WITH_PARTS, column_named

SPEC = Path(__file__).parents[1] / "spec"
Spec = dict[str, Any]

_KINDS = {"attributes": "attribute", "datasets": "dataset", "groups": "group", "links": "link"}
_QUANTITIES = {"?": "no", "zero_or_one": "no", "*": "any number", "+": "one or more"}
_INTRODUCTION = """\
# The {name} schema, version {version}

{doc}

Each type extends a core NWB type and also has that type's fields. Files carry a copy of the schema, so
PyNWB reads them without this package. In Python, each has [a class](library.md). For MatNWB and others, see
[other tools](other-tools.md).
"""


def _load(name: str) -> Any:
    return YAML(typ="safe").load((SPEC / name).read_text(encoding="utf-8"))


def prose(text: str | None) -> str:
    """On one line, with no markup but the code in backticks."""
    parts = " ".join((text or "").replace("``", "`").split()).replace("|", r"\|").split("`")
    parts[::2] = [re.sub(r"[*\[<]", r"\\\g<0>", part) for part in parts[::2]]
    return "`".join(parts)


def table(header: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def _link(name: str, own: set[str]) -> str:
    return f"[{name}](#{name.lower()})" if name in own else name


def _dtype(dtype: Any, own: set[str]) -> str:
    if isinstance(dtype, dict):
        return f"reference to {_link(dtype['target_type'], own)}"
    if isinstance(dtype, list):
        return ", ".join(f"{part['name']}: {_dtype(part['dtype'], own)}" for part in dtype)
    return dtype or ""


def _shapes(field: Spec) -> str:
    shapes, dims = field.get("shape"), field.get("dims")
    if not shapes:
        return ""
    if not isinstance(shapes[0], list):
        shapes, dims = [shapes], dims and [dims]
    return " or ".join(
        f"({', '.join(str(size or name or 'any') for size, name in zip(shape, names, strict=True))})"
        for shape, names in zip(shapes, dims or shapes, strict=True)
    )


def _rows(spec: Spec, own: set[str], prefix: str = "") -> Iterator[list[str]]:
    for key, kind in _KINDS.items():
        for field in spec.get(key, []):
            base = field.get("neurodata_type_inc") or field.get("target_type") or ""
            name = prefix + field.get("name", f"<{base}>")
            parts = [_link(base, own), _dtype(field.get("dtype"), own), _shapes(field)]
            needed = _QUANTITIES.get(field.get("quantity"), "yes" if field.get("required", True) else "no")
            doc = prose(field["doc"])
            for value, words in (("value", "Always"), ("default_value", "By default")):
                doc += f" {words} `{field[value]}`." if value in field else ""
            yield [f"`{name}`", kind, " ".join(filter(None, parts)), needed, doc]
            yield from _rows(field, own, f"{name}/")


def _type(spec: Spec, own: set[str]) -> str:
    base = spec.get("neurodata_type_inc")
    text = f"### {spec['neurodata_type_def']}\n\n"
    text += f"{f'Extends {_link(base, own)}. ' if base else ''}{prose(spec['doc'])}\n"
    if data := " ".join(filter(None, [_dtype(spec.get("dtype"), own), _shapes(spec)])):
        text += f"\nIts data are {data}.\n"
    if rows := list(_rows(spec, own)):
        text += "\n" + table(["Field", "Kind", "Type and shape", "Required", "Meaning"], rows)
    return text


def _trials() -> list[str]:
    names = [*(name for name in STANDARD if name != "outcome"), *(f"{place}_x" for place in PLACES)]
    return [
        "## The trials table\n",
        "Trials are in the core table `/intervals/trials`, with those of these columns that the task has.\n"
        "Positions also come as `_y` and `_z`, or in named coordinates as `_<name>_angle`,\n"
        "`_force`, `_torque` or `_position`. They are in the task's unit. Columns named\n"
        "`sequence_*` or `*_times` hold a list per trial. See [Trials](trials.md).\n",
        table(["Column", "Meaning"], [[f"`{name}`", column_named(name).description] for name in names]),
        "These are standard only where [the task](tasks.md) has the part that they refer to.\n",
        table(
            ["Column", "Meaning"],
            [[f"`{name}`", column_named(name, WITH_PARTS).description] for name in WITH_PARTS],
        ),
        "The column `outcome` is always there.\n",
        table(
            ["Outcome", "Meaning"],
            [[f"`{name}`", f"{text.capitalize()}."] for name, text in OUTCOMES.items()],
        ),
    ]


def page() -> str:
    """The reference page."""
    (namespace,) = _load("ndx-motorcode.namespace.yaml")["namespaces"]
    files = {entry["source"]: _load(entry["source"]) for entry in namespace["schema"] if "source" in entry}
    topics = {
        name.split(".")[1].capitalize(): [*file.get("groups", []), *file.get("datasets", [])]
        for name, file in files.items()
    }
    own = {spec["neurodata_type_def"] for specs in topics.values() for spec in specs}
    contents = [
        [topic, ", ".join(_link(spec["neurodata_type_def"], own) for spec in specs)]
        for topic, specs in topics.items()
    ]
    contents.append(["Trials", "[Standard columns and outcomes](#the-trials-table)"])
    parts = [_INTRODUCTION.format(**namespace), table(["Topic", "Types"], contents)]
    for topic, specs in topics.items():
        parts += [f"## {topic}\n", *(_type(spec, own) for spec in specs)]
    return "\n".join([*parts, *_trials()])
