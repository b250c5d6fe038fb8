import json
import re
import runpy
from pathlib import Path

import pynwb
import pytest
from pydantic import BaseModel

from nwb_motorcode import Recipe, extension
from nwb_motorcode.recipe import annotations, task, trials

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = "".join(
    (DOCS / f"{page}.md").read_text(encoding="utf-8") for page in ("trials", "tasks", "annotations")
)


def test_the_schema_page_is_current():
    page = runpy.run_path(str(DOCS / "make_schema.py"))["page"]()
    assert (DOCS / "schema.md").read_text(encoding="utf-8") == page, "run `python docs/make_schema.py`"
    catalog = pynwb.get_type_map(copy=False).namespace_catalog
    sources = catalog.get_namespace(extension.NAMESPACE).get_source_files()
    types = {name for source in sources for name in catalog.get_types(source)}
    assert set(re.findall(r"^### (\w+)", page, re.MULTILINE)) == types


@pytest.mark.parametrize("example", re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL), ids=lambda _: "")
def test_the_manuals_recipes_load_and_survive_being_stored(example, tmp_path):
    (tmp_path / "recipe.yaml").write_text(example, encoding="utf-8")
    stored = Recipe.load(tmp_path / "recipe.yaml").model_dump_json()
    assert Recipe.model_validate(json.loads(stored)).model_dump_json() == stored


def test_the_manual_names_every_key():
    models = [
        m
        for m in (vars(trials) | vars(task) | vars(annotations)).values()
        if isinstance(m, type) and issubclass(m, BaseModel)
    ]
    keys = {key for model in models for key in model.model_fields}
    assert {key for key in keys if not re.search(rf"[`.]{key}`|\b{key}:", MANUAL)} == set()
