"""Reports name their case and its buses, and print."""

import hashlib
import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import cosim
import scenarios
from cosim.common.text import columns
from cosim.reporting.bus_names import BusNames
from cosim.reporting.page import Section, page, table
from cosim.reporting.printed_text import text_as_html

CASES = Path(scenarios.__file__).parent / "cases"
ALONE = {"workers": 1, "progress": False}
NAMED = {"grid.case": "named.raw", "grid.dynamics": "named.dyr", "duration": "1.4 s"}


def words(page_html):
    body = re.sub(r"<script.*?</script>", "", page_html.partition("<body>")[2], flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


@pytest.fixture
def named(tmp_path):
    """Overrides for a case in Windows' encoding, with markup in a name and in its title."""
    text = (CASES / "wscc9.raw").read_text().replace("'BUS 2'", "'MALMÖ <b>&'").replace("'BUS 7'", "'HASLE'")
    (tmp_path / "named.raw").write_text(text.replace("WSCC 9-bus", "<i>Winter"), encoding="cp1252")
    shutil.copy(CASES / "wscc9.dyr", tmp_path / "named.dyr")
    return NAMED | {key: str(tmp_path / NAMED[key]) for key in ("grid.case", "grid.dynamics")}


def test_a_stored_run_and_study_name_their_files_and_buses_without_the_case(named, tmp_path):
    cosim.run("gen-trip", named, out=tmp_path / "run", report=False)
    cosim.sweep("gen-trip", {"seed": [1]}, named, out=tmp_path / "study", **ALONE)
    expected = ["named.raw (9 buses", "“<i>Winter system", "2 MALMÖ <b>& 18 kV", f"grid-cosim {cosim.__version__}"]
    for file in tmp_path.glob("named.*"):
        content = file.read_bytes()
        expected.append(f"{len(content):,} bytes, SHA-256 {hashlib.sha256(content).hexdigest()[:12]}")
        file.unlink()
    run, study = (cosim.report(tmp_path / folder).html for folder in ("run", "study"))
    for report in (run, study):
        assert [part for part in expected if part not in words(report)] == []
    assert "trip gen.2/1 (MALMÖ <b>& 18 kV)" in words(run)
    assert "branch.7-5/1 (HASLE – 5 230 kV)" in words(run)
    charts = json.loads(re.search(r'id="charts">(.*?)</script>', run)[1])
    assert "gen.2/1 MALMÖ &lt;b&gt;&amp; 18 kV" in [trace["name"] for trace in charts[0]["data"]]


@pytest.mark.parametrize(
    "analyse",
    [
        lambda case: cosim.check(case),
        lambda case: cosim.cascade(case, "7-5", margin=0.5, progress=False),
        lambda case: cosim.voltage(case, qv=7, progress=False),
    ],
)
def test_an_analysis_names_its_case(named, analyse):
    shown = words(cosim.report(analyse(named["grid.case"])).html)
    assert "Case named.raw (9 buses" in shown and "7 HASLE 230 kV" in shown and "Dynamics" not in shown


def test_a_bus_on_which_cases_differ_is_given_neither_name():
    names = BusNames([{"name": f"{name}.raw", "buses": {"7": [name, 230]}} for name in "AB"])
    assert names.in_words("bus 7") == "bus 7"
    assert "A 230 kV in A.raw; B 230 kV in B.raw" in names.key("", [])[1]


def test_a_large_case_has_a_key_of_the_buses_mentioned_alone():
    names = BusNames([{"name": "a", "buses": {str(k): [f"N{k}", 110] for k in range(1, 20_001)}}])
    _, key = names.key("<p>gen.17/2 and 300-19999/1 carry 450 MW, or 1,200.5, at 3.25 s; buses 8, 9.</p>", [])
    assert re.findall(r"N(\d+)", key) == ["8", "9", "17", "300", "19999"]


def test_printed_columns_become_a_table_cell_for_cell():
    headings, rows = ["", "MW served", "why"], [["a  b", "", "<x> y"], ["c", "12.5", ""]]
    assert text_as_html("Said.\n\n" + columns(headings, rows)) == "<p>Said.</p>" + table(headings, rows)
    ragged = "  one  two\n  a longer line"
    assert text_as_html(ragged) == f"<pre>{ragged}</pre>"


def test_on_paper_charts_and_tables_fit_and_folds_open(tmp_path):
    chromium = shutil.which("chromium") or pytest.skip("chromium is not installed")
    chart = {"data": [{"x": [0, 1], "y": [0, 1]}], "layout": {"height": 2000}}
    wide = table(["network.added_delay"] * 12, [range(12)])
    report = page("", "<details>folded</details>", [Section("A", chart=chart, html=wide)])
    probe = """<script>
    const find = selector => document.querySelector(selector);
    const state = () => [find("details").open, find(".main-svg").getBoundingClientRect().width];
    dispatchEvent(new Event("beforeprint"));
    document.body.style.width = "680px";
    document.title = JSON.stringify([...state(), find("table").getBoundingClientRect().width]);
    </script>"""
    (tmp_path / "page.html").write_text(report + probe, encoding="utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--window-size=1200,900"]
    command = [chromium, *flags, f"--user-data-dir={tmp_path}", "--dump-dom", (tmp_path / "page.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    is_open, chart_px, table_px = json.loads(re.search(r"<title>(.*?)</title>", dom)[1])
    a4_px = (210 - 2 * 15) / 25.4 * 96
    assert is_open and a4_px - 1 < chart_px <= a4_px and table_px <= a4_px


def test_a_study_names_the_operating_points_that_it_ran_and_only_their_files(named):
    points = {
        "spare": {"case": "wscc9-8"},
        "light": {},
        "winter": {"case": named["grid.case"], "dynamics": named["grid.dynamics"]},
    }
    overrides = {"operating_points": points, "operating_point": "spare", "duration": 0.1, "agents": None}
    study = cosim.sweep("gen-trip", {"operating_point": ["light", "winter"]}, overrides, **ALONE)
    listed = dict(re.findall(r"<dd>([\w.-]+) \(.*?(?:, for (\w+))?</dd>", cosim.report(study).html))
    assert listed == {"wscc9.raw": "light", "wscc9.dyr": "light", "named.raw": "winter", "named.dyr": "winter"}
    assert "Operating points light, winter" in words(cosim.report(study).html)
