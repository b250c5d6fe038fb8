"""The JSON Schema with which editors complete and check a recipe."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema

from nwb_motorcode.readers.registry import formats
from nwb_motorcode.recipe.model import Recipe

_SCALAR = {"type": ["string", "number", "boolean"]}


class _AsTyped(GenerateJsonSchema):
    """Describes what a recipe may say, short forms included, rather than what is held afterwards."""

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        held = super().function_before_schema(schema)
        if "json_schema_input_schema" in schema or "properties" in held:
            return held
        one = held.get("items", _SCALAR)
        return {"anyOf": [held, one, {"type": "array"}] if "$ref" in held else [held, one]}

    def str_schema(self, schema: Any) -> JsonSchemaValue:
        return {**super().str_schema(schema), "type": ["string", "number"]}

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        # Defaults are held in SI with no unit, which is not how they are written.
        return self.generate_inner(schema["schema"])

    def field_is_required(self, field: Any, total: bool) -> bool:
        return False  # A base recipe may supply it.

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def recipe_schema() -> dict[str, Any]:
    """The schema, with the options of each `format` that a source names."""
    models: dict[Any, None] = dict.fromkeys([Recipe, *(entry.options for entry in formats().values())])
    references, schema = models_json_schema(
        [(model, "validation") for model in models], schema_generator=_AsTyped
    )
    definitions = schema["$defs"]
    source = definitions["SourceSpec"]
    source["allOf"] = []
    for name, entry in formats().items():
        options = definitions[references[entry.options, "validation"]["$ref"].rpartition("/")[2]]
        source["allOf"].append(
            {
                "if": {"properties": {"format": {"const": name}}, "required": ["format"]},
                "then": {
                    **options,
                    "properties": dict.fromkeys(source["properties"], True) | options["properties"],
                },
            }
        )
    recipe = definitions.pop("Recipe")
    recipe["properties"]["extends"] = {
        "description": "A base recipe, or a list of them. What this file states comes first.",
        "type": ["string", "array"],
    }
    return {"$schema": _AsTyped.schema_dialect, **recipe, "$defs": definitions}
