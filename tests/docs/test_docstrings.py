"""Every public function has Parameters, Returns and Examples, and every example runs as it is printed.

A test is named after the module that defines its function, so `-k session.base` runs that module's.
"""

import doctest
import inspect
import os
import re
import shutil
from importlib import import_module
from pathlib import Path

import pytest

import nwb_motorcode
from nwb_motorcode import extension, figures, neuroconv
from nwb_motorcode.analysis.steps.reaches import Reaches
from nwb_motorcode.analysis.steps.responses import Responses
from nwb_motorcode.extension import mock
from nwb_motorcode.session.nwb.session import NWBSession
from nwb_motorcode.session.voltages import Voltages
from tests.support.demo_days import first_demo

ROOT = Path(__file__).parents[2]
WITH_PUBLIC_METHODS = (
    NWBSession,
    Voltages,
    Responses,
    Reaches,
    nwb_motorcode.ArraySession,
    nwb_motorcode.Result,
    nwb_motorcode.CheckReport,
    neuroconv.KinarmInterface,
)
RAW_FILES = (".nev", ".ns2", ".ns6", ".kinarm")


def promised():
    """What the package exports, what a release promised, and what the manual or a notebook imports."""
    for module in (nwb_motorcode, figures, extension, neuroconv):
        yield from (getattr(module, name) for name in module.__all__)
    yield from (builder for name, builder in vars(mock).items() if name.startswith("mock_"))
    lines = Path(__file__).with_name("released-names.txt").read_text(encoding="utf-8").splitlines()
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("notebooks/*.ipynb")):
        imports = re.findall(r"from (nwb_motorcode[\w.]*) import ([\w, ]+)", page.read_text(encoding="utf-8"))
        lines += [f"{module} {re.sub(r' as [^,]+|,', ' ', names)}" for module, names in imports]
    for module, *names in map(str.split, lines):
        yield from (getattr(import_module(module), name) for name in names)


def methods(kind):
    """But for those that are marked as the package's own, which Sphinx leaves out too."""
    found = (getattr(kind, name) for name in dir(kind) if not name.startswith("_"))
    functions = filter(inspect.isfunction, (getattr(each, "__func__", each) for each in found))
    return [each for each in functions if ":meta private:" not in (each.__doc__ or "")]


def by_name(things):
    named = {f"{thing.__module__}.{thing.__qualname__}": thing for thing in things}
    ours = sorted(name for name in named if name.startswith("nwb_motorcode."))
    return {name.removeprefix("nwb_motorcode."): named[name] for name in ours}


PROMISED = list(promised())
CLASSES = by_name([*filter(inspect.isclass, PROMISED), *WITH_PUBLIC_METHODS])
FUNCTIONS = by_name(
    [
        *(thing for thing in PROMISED if inspect.isfunction(inspect.unwrap(thing))),
        *(method for kind in WITH_PUBLIC_METHODS for method in methods(kind)),
        nwb_motorcode.Recipe.load,
    ]
)
OTHER_METHODS = by_name(method for kind in CLASSES.values() for method in methods(kind))
NAMES = {inspect.getdoc(thing): name for name, thing in (OTHER_METHODS | CLASSES | FUNCTIONS).items()}
"""By docstring, so that an inherited one runs once."""
EXAMPLES = {name: text for text, name in NAMES.items() if text and ">>>" in text}


def sections(function):
    summary, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(function) or "", flags=re.MULTILINE)
    return {"summary": summary, **dict(zip(parts[::2], parts[1::2], strict=True))}


def test_each_kind_of_public_function_is_found():
    assert {
        "workflows.convert.convert",
        "session.base.BaseSession.psth",
        "session.voltages.Voltages.read",
        "recipe.model.Recipe.load",
        "extension.mock.mock_Kinarm",
        "core.kernels.gaussian",
        "simulation.day.simulate",
    } <= FUNCTIONS.keys()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_it_describes_its_arguments_and_its_value_and_has_an_example(name):
    found, signature = sections(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name])
    assert found["summary"].strip()
    entries = re.findall(r"^(\S.*)\n {4}\S", found.get("Parameters", ""), flags=re.MULTILINE)
    described = [word.lstrip("*") for entry in entries for word in entry.split(", ")]
    assert sorted(described) == sorted(set(signature.parameters) - {"self", "cls"})
    assert bool({"Returns", "Yields"} & found.keys()) == (signature.return_annotation not in (None, "None"))
    assert ">>>" in found.get("Examples", "")
    assert "+SKIP" not in found["Examples"]


def link_or_copy(source, destination):
    """Raw files are only ever read, so the examples can share them."""
    (os.link if source.endswith(RAW_FILES) else shutil.copyfile)(source, destination)


def needs_time(text):
    return "demo" in text or "simulate(" in text


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.slow if needs_time(text) else ())
        for name, text in EXAMPLES.items()
    ],
)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "my-demo" in EXAMPLES[name]:
        shutil.copytree(str(first_demo()), "my-demo", copy_function=link_or_copy)
    example, told = doctest.DocTestParser().get_doctest(EXAMPLES[name], {}, name, None, None), []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(example, out=told.append)
    shutil.rmtree("my-demo", ignore_errors=True)  # Or a run would leave gigabytes of copies.
    assert attempted and not failed, "".join(told)
