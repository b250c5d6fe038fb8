"""The options that commands share, and how ``--set KEY=VALUE`` is read."""

from typing import Annotated, Any

import typer

SalvageOption = Annotated[bool, typer.Option("--salvage", help="Take the intact part of damaged files.")]
FormatOption = Annotated[str | None, typer.Option(metavar="NAME", help="The files' reader, as in neo:intan.")]
ReaderSettings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="An option of the files' reader.")
]


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    """Values stay text, which the models convert, unless they are YAML lists or mappings."""
    settings: dict[str, Any] = {}
    for pair in pairs or []:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise typer.BadParameter(f"`{pair}` is not KEY=VALUE.", param_hint="--set")
        settings[key] = _collection(value) if value.startswith(("[", "{")) else value
    return settings


def _collection(text: str) -> Any:
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    try:
        return YAML(typ="safe", pure=True).load(text)
    except (YAMLError, RecursionError):
        raise typer.BadParameter(f"`{text}` is not a YAML list or mapping.", param_hint="--set") from None
