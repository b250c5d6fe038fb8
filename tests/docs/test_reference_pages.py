import json
import re
from pathlib import Path

import pynwb
import pytest
from pydantic import BaseModel

from docs.make_reference import pages
from nwb_motorcode import Recipe, __version__, extension
from nwb_motorcode.recipe import annotations, task, trials

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = "".join(
    (DOCS / f"{page}.md").read_text(encoding="utf-8") for page in ("trials", "tasks", "annotations")
)


def test_the_generated_pages_are_current():
    stale = [path.name for path, text in pages().items() if path.read_text(encoding="utf-8") != text]
    assert stale == [], "run `python -m docs.make_reference`"


def test_the_reference_has_every_promised_key_and_flag_with_a_meaning():
    text = "".join(path.read_text(encoding="utf-8") for path in (DOCS / "reference").glob("*.md"))
    pinned = (DOCS.parent / "tests" / "public_api.txt").read_text(encoding="utf-8").splitlines()
    last = {
        re.split(r"[ .]", line)[-1] for line in pinned if line.startswith(("recipe", "format", "motorcode"))
    }
    assert {word for word in last if not re.search(rf"[` ]{word}[`, ]", text)} == set()
    assert re.findall(r"^\| (`.*`) \|.*\|  \|$", text, re.MULTILINE) == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {__version__}\n" in (DOCS.parent / "CITATION.cff").read_text(encoding="utf-8")


def test_the_schema_page_has_every_type():
    page = (DOCS / "schema.md").read_text(encoding="utf-8")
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
    keys = {field.alias or key for model in models for key, field in model.model_fields.items()}
    assert {key for key in keys if not re.search(rf"[`.]{key}`|\b{key}:", MANUAL)} == set()
