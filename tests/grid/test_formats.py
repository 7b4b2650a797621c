"""The table of case formats is complete, and is all that a new format needs."""

import inspect
import pkgutil
from importlib import import_module
from pathlib import Path
from typing import get_type_hints

import pytest
from pytest import approx

import cosim
import grid.formats
from grid.case import Branch, Bus, Case, Cost, Generator, Load
from grid.errors import CaseError
from grid.formats import CASE_FORMATS, CaseFormat, read_case


def format_of(module_name):
    """`grid.formats.raw.dc` belongs to `raw`."""
    return module_name.split(".")[2]


def formats_that_make_a_case():
    found = set()
    for info in pkgutil.walk_packages(grid.formats.__path__, "grid.formats."):
        for _, function in inspect.getmembers(import_module(info.name), inspect.isfunction):
            if function.__module__ == info.name and get_type_hints(function).get("return") is Case:
                found.add(format_of(info.name))
    return found


def test_every_reader_is_in_the_table():
    in_table = {format_of(each.parse.__module__) for each in CASE_FORMATS.values()}
    assert formats_that_make_a_case() == in_table, "add the reader to CASE_FORMATS in grid/formats/__init__.py"


@pytest.mark.parametrize("suffix", CASE_FORMATS)
def test_each_format_is_found_by_its_suffix_and_refuses_nonsense_with_the_place(tmp_path, suffix):
    path = tmp_path / f"nonsense{suffix.upper()}"
    path.write_text("This is no case.\n")
    with pytest.raises(CaseError) as refusal:
        read_case(path)
    assert "not a kind of case" not in refusal.value.cause, "write the suffix in lower case, with its dot"
    assert refusal.value.place.startswith(str(path))


@pytest.mark.parametrize("suffix", CASE_FORMATS)
def test_each_format_has_a_section_in_the_docs(suffix):
    page = (Path(__file__).parents[2] / "docs" / "cases.md").read_text(encoding="utf-8")
    assert f"\n## {CASE_FORMATS[suffix].program}" in page


def town(text, source):
    """A lossless line to one load, whose MW are the whole file. Power costs 20 per MWh."""
    case = Case(source)
    case.buses = [Bus(1, swing=True), Bus(2)]
    case.branches = [Branch(1, 2, "1", 0.1j)]
    case.generators = [Generator(1, "1", 0.0, p_max=2.0, v_set_pu=1.0, z_source=0.2j, cost=Cost((20.0, 0.0)))]
    case.loads = [Load(2, "1", complex(float(text) / case.base_mva))]
    return case


@pytest.fixture
def town_file(tmp_path):
    path = tmp_path / "small.town"
    path.write_text("50")
    return path


def test_an_entry_in_the_table_serves_every_command(monkeypatch, town_file):
    entry = CaseFormat("Town", lambda text, source: town(text, source).finish(set()))
    monkeypatch.setitem(CASE_FORMATS, ".town", entry)
    assert cosim.check(town_file).converged
    assert cosim.dispatch(town_file).summary["cost"] == approx(50 * 20, rel=1e-6)
    result = cosim.run(
        {"grid": {"case": str(town_file), "dynamics": "typical"}, "duration": "0.1 s", "record": "gen.1.p"}
    )
    assert result.signals.iloc[-1, -1] == approx(50)
    with pytest.raises(CaseError, match=r"Give one of these: .*Town \.town"):
        read_case("small.unknown")


def test_a_reader_that_does_not_finish_its_case_is_stopped(monkeypatch, town_file):
    monkeypatch.setitem(CASE_FORMATS, ".town", CaseFormat("Town", town))
    with pytest.raises(RuntimeError, match=r"reader of \.town files must end by calling Case\.finish"):
        read_case(town_file)
