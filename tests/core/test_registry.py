import sys

import pytest

from nwb_motorcode import Analysis, SettingError
from nwb_motorcode.core.registry import Registry
from tests.support.plugins import offer

CODE = """
import nwb_motorcode as mc
ANALYSIS = mc.Analysis({name!r}, "From a lab", mc.Parameters, print)
"""


@pytest.fixture
def registry(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    yield Registry(Analysis, "analysis", "nwb_motorcode.analysis", "ANALYSIS", "nwb_motorcode.analyses")
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


def test_a_name_need_match_neither_its_module_nor_its_entry_point(registry, tmp_path):
    offer(tmp_path, "lab_a", CODE.format(name="my-method"), analyses="one = lab_a\ntwo = lab_a:ANALYSIS")
    assert registry.named("my-method").title == "From a lab"
    assert registry.named("my_method") is registry.all()["my-method"]
    assert (str(registry.package_of("my-method")), registry.package_of("tuning")) == ("lab_a 2.0", None)


def test_one_of_our_own_is_found_under_a_name_that_is_not_its_folders(tmp_path, registry):
    (tmp_path / "lab_home").mkdir()
    (tmp_path / "lab_home" / "some_file.py").write_text(CODE.format(name="x"), encoding="utf-8")
    assert Registry(Analysis, "analysis", "lab_home", "ANALYSIS", "no.such.group").named("x").name == "x"


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import no_such_library", "no_such_library"),
        ("ANALYSIS = 3", "not a nwb_motorcode.Analysis"),
        ("exit()", "SystemExit"),
    ],
)
def test_a_broken_plugin_is_named_and_costs_only_itself(registry, tmp_path, caplog, code, cause):
    offer(tmp_path, "lab_a", code.replace("exit()", "raise SystemExit"), analyses="broken = lab_a:ANALYSIS")
    offer(tmp_path, "lab_b", CODE.format(name="sound"), analyses="sound = lab_b")
    assert {"sound", "tuning"} <= set(registry.all())
    assert "lab_a 2.0 could not be loaded" in caplog.text
    with pytest.raises(SettingError, match=cause):
        registry.named("broken")


def test_a_plugin_cannot_take_one_of_our_names(registry, tmp_path, caplog):
    offer(tmp_path, "lab_a", CODE.format(name="Lag_Cube"), analyses="x = lab_a")
    assert "Stark" in registry.named("lag-cube").title
    assert "`Lag_Cube` of lab_a 2.0 is not used" in caplog.text


def test_a_name_that_two_packages_offer_means_neither(registry, tmp_path):
    for package in ("lab_a", "lab_b"):
        offer(tmp_path, package, CODE.format(name="mine"), analyses=f"mine = {package}")
    with pytest.raises(SettingError, match=r"lab_a 2\.0 and lab_b 2\.0"):
        registry.named("mine")
