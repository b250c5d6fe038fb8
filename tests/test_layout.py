"""The rules of docs/architecture.md that import-linter cannot check."""

import ast
from collections import Counter
from pathlib import Path

import nwb_motorcode

PACKAGE = Path(nwb_motorcode.__file__).parent
TREES = {path.relative_to(PACKAGE): ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")}


def test_an_init_file_only_exports():
    logic = ast.FunctionDef | ast.ClassDef | ast.For | ast.While | ast.Try | ast.Lambda
    inits = {path: tree for path, tree in TREES.items() if path.name == "__init__.py"}
    assert [
        path for path, tree in inits.items() if any(isinstance(node, logic) for node in ast.walk(tree))
    ] == []


def test_a_class_name_means_one_thing():
    names = Counter(
        node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []


def test_editors_see_the_names_that_are_exported():
    (block,) = (node for node in TREES[Path("__init__.py")].body if isinstance(node, ast.If))
    assert sorted(alias.name for line in block.body for alias in line.names) == nwb_motorcode.__all__


def test_the_tests_have_a_folder_for_each_of_the_packages():
    folders = {path.parts[0] for path in TREES if len(path.parts) > 1}
    assert [name for name in folders if not list((Path(__file__).parent / name).rglob("test_*.py"))] == []
