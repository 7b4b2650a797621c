import html
import json
import re
import shutil
import subprocess

import comtrade
import numpy as np
import pytest
from pytest import approx

import cosim
from cosim.common.charts import MAX_POINTS, curve

BOLD, CLOSING, IMAGE = "<b>x</b>", "</script>", "<img src=x onerror=alert(1)>"
STEADY = {"network.links.uplink": {"between": ["sub7", "centre"], "latency": "20 ms"}, "duration": "2 s"}
MARKED_UP = {
    "grid": {"case": "wscc9"},
    "duration": "1.5 s",
    "events": {IMAGE: {"at": "1 s", "do": "fault", "bus": 7, "duration": "50 ms", "open": ["7-5"]}},
    "network": {"links": {CLOSING: {"between": [BOLD, "<!--"], "latency": "5 ms", "loss": "5%"}}},
    "agents": {
        CLOSING: {"type": "pmu", "node": BOLD, "bus": 7, "branches": ["7-5"], "to": [BOLD]},
        BOLD: {
            "type": "event-ras",
            "node": "<!--",
            "when": [{"open": "7-5"}],
            "then": [{"do": "trip", "generator": 3}],
        },
        "%{x}&amp;": {"type": "actuator", "node": BOLD, "generators": [3]},
    },
}


def charts(page):
    """By the title of their section."""
    drawn = json.loads(re.search(r'id="charts">(.*?)</script>', page)[1])
    return dict(zip(re.findall(r"<h2>([^<]*)</h2>\n[^\n]*\n<div id=", page), drawn, strict=False))


def headline(page):
    return html.unescape(re.search(r"<h1[^>]*>(.*?)</h1>", page)[1])


def named(chart, name):
    return next(trace for trace in chart["data"] if trace.get("name") == name)


@pytest.fixture(scope="module")
def steady():
    return cosim.run("gen-trip", STEADY)


@pytest.fixture
def rendered(tmp_path):
    """Gives a page's body once Chromium has drawn it, without the scripts."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("chromium is not installed")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", f"--user-data-dir={tmp_path / 'profile'}", "--enable-logging=stderr"]

    def render(path):
        words = [chromium, *flags, "--virtual-time-budget=3000", "--dump-dom", path.as_uri()]
        done = subprocess.run(words, capture_output=True, encoding="utf-8", timeout=120, check=True)
        assert "CONSOLE" not in done.stderr  # an error, or anything that the page tried to fetch
        return re.sub(r"<script.*?</script>", "", done.stdout.partition("<body>")[2], flags=re.S)

    return render


def test_the_verdict_comes_first(steady):
    # 200 ms of fault, 20 up, 4 of logic, 15 down and 50 in the breaker.
    sentence = 'Stable for 2 s, but the run may be too short; the action, trip gen.2/1, came 289 ms after "fault".'
    assert headline(cosim.report(steady).html) == headline(steady._repr_html_()) == sentence
    late = cosim.run("gen-trip", {"network.added_delay": "9 s", "duration": "2 s"})
    assert re.fullmatch(r"Unstable: .* s; no command took effect\.", headline(cosim.report(late).html))
    strict = cosim.run("gen-trip", STEADY | {"criteria.frequency": {"min": "59.99 Hz"}})
    assert headline(cosim.report(strict).html).startswith("Failed on frequency, though stable")


def test_the_charts_show_the_scenarios_own_delays(steady):
    drawn = charts(cosim.report(steady).html)
    for name, opens_s in (("true", 1.2), ("as it arrived", 1.22)):
        breaker = named(drawn["What the controller saw"], name)
        assert breaker["x"][breaker["y"].index(0)] == approx(opens_s)
    bars = drawn["Where the time went"]["data"][0]
    assert [(base, x) for base, x in zip(bars["base"], bars["x"], strict=True) if x] == [
        approx(bar) for bar in ((0, 200), (200, 20), (220, 4), (224, 15), (239, 50), (0, 289))
    ]
    assert named(drawn["Messages"], "other messages")["x"][:2] == approx([1.224, 1.239])
    assert drawn["Loss and delay per link"]["data"][-1]["x"] == approx([20, 15, 15])
    assert named(drawn["Frequencies"], "gen.2/1")["y"][0] == 60
    assert named(drawn["Rotor angles"], "gen.2/1")["y"][0] == approx(19.73 - 2.27, abs=0.05)  # Anderson and Fouad
    diagram = drawn["The grid and its network"]
    assert [len(named(diagram, name)["x"]) // 3 for name in ("branch", "left open", "link")] == [8, 1, 2]


def test_the_signal_that_decided_is_shown_first():
    """Scheme a, though the first by name, never acts: no voltage reaches 2 pu."""
    idle = {"type": "event-ras", "node": "centre", "then": [{"do": "trip", "generator": 2}]}
    overrides = {
        "agents.a": idle | {"when": [{"signal": "bus.7.v", "above": 2}]},
        "agents.pdc.to": ["a", "ras"],
    }
    chart = charts(cosim.report(cosim.run("gen-trip", STEADY | overrides)).html)["What the controller saw"]
    captions = [each["text"] for each in chart["layout"]["annotations"] if "<br>at" in each["text"]]
    assert captions[0] == "branch.7-5/1.closed<br>at ras" and captions[-1].endswith("at a")


def test_the_deciding_signal_is_shown_however_many_a_scheme_reads():
    """The fault is at bus 23, which generator 36 feeds."""
    page = cosim.report(cosim.run("effort-shedding", {"duration": 1.4})).html
    assert "gen.36/1.p" in str(charts(page)["What the controller saw"]["layout"]["annotations"][-4])


def test_a_machine_that_is_cut_off_is_drawn_running_away():
    """Cut off from its load, machine 3 runs away, but it is in step with itself."""
    events = {"cut": {"at": 0.1, "do": "open", "branch": "3-9"}}
    result = cosim.run("clearing-time", {"events": events, "duration": "1 s"})
    assert result.stable and np.ptp(result.signals.filter(like="angle").filter(like="gen").iloc[-1]) > 720
    assert np.ptp(named(charts(cosim.report(result).html)["Rotor angles"], "gen.3/1")["y"]) > 720


def test_frames_sent_into_an_outage_are_shown_as_lost():
    cut = {"events.cut": {"at": "0.505 s", "do": "fail", "link": "uplink", "duration": "100 ms"}}
    drawn = charts(cosim.report(cosim.run("gen-trip", STEADY | cut | {"network.convergence": 0})).html)
    assert named(drawn["Messages"], "never arrived")["x"] == approx([k / 60 for k in range(30, 37)], abs=1e-6)


def test_the_true_signal_is_drawn_though_it_is_not_among_those_recorded():
    result = cosim.run("gen-trip", STEADY | {"record": ["bus.1.v"]})
    assert list(result.signals) == ["time", "bus.1.v"]
    assert set(named(charts(cosim.report(result).html)["What the controller saw"], "true")["y"]) == {0, 1}


@pytest.mark.parametrize(
    "overrides",
    [
        {"record": []},
        {"record": ["bus.*.f"], "events": None},
        {"duration": "1 ms"},
        {"events": {str(k): {"at": 0, "do": "trip", "generator": k} for k in (1, 2, 3)}},
        {"events.fault": {"at": "1 s", "do": "fault", "branch": "7-5", "along": 0.5}},
    ],
)
def test_an_odd_run_has_a_report(overrides):
    assert "The grid and its network" in charts(cosim.report(cosim.run("gen-trip", STEADY | overrides)).html)


def test_a_long_curve_keeps_its_peaks_and_its_focus():
    times, values = np.arange(100_001) / 100, np.zeros(100_001)
    values[[12_345, 77_777]] = 5, -3
    thinned = curve(times, values, 500.0)
    assert len(thinned["x"]) < 2 * MAX_POINTS and (min(thinned["y"]), max(thinned["y"])) == (-3, 5)
    assert {0, 499.99, 500, 500.01, 1000} <= set(thinned["x"])


def test_a_folder_alone_gives_the_same_report(command, tmp_path):
    scenario = cosim.new("gen-trip", tmp_path / "mine.yaml")
    assert command("run", scenario, "--out", "a")[0] == 0
    scenario.unlink()
    first = (moved := (tmp_path / "a").rename(tmp_path / "b")).joinpath("report.html").read_text(encoding="utf-8")
    (moved / "report.html").unlink()
    assert json.loads(command("report", "b", "--json")[1]) == {"report": "b/report.html"}
    assert (moved / "report.html").read_text(encoding="utf-8") == first
    (moved / "trace.json").unlink()
    assert "Voltages" in charts(cosim.report(moved).html)


@pytest.mark.parametrize(
    ("words", "verdict"),
    [
        ("run clearing-time", "Stable for 4 s"),
        ("limit clearing-time --vary events.fault.duration --between 10ms 20ms --scan 1", "No limit"),
        ("check wscc9", "The power flow of wscc9 converges."),
        ("dispatch wscc9", "The optimal dispatch costs 1,132.18 $/h"),  # Shrestha, Table 6.3
        ("shed clearing-time --faults 7,5", "Of 2 faults: 2 stable with no action"),
        ("calibrate hvdc-runback --set agents.runback.outages=6-8", 'The agent "runback" is calibrated for 1 outage.'),
        ("cascade wscc9 --outage 7-5 --margin 1000%", "Losing"),
    ],
    ids=lambda value: value.split()[0],
)
def test_a_command_leaves_a_report_that_leads_with_its_verdict(command, tmp_path, words, verdict):
    kind, source, *options = words.split()
    assert command(kind, source, *options)[0] == 0
    (page,) = (tmp_path / "out").iterdir()
    assert page.name == f"{source}-{kind}.html" and headline(page.read_text(encoding="utf-8")).startswith(verdict)


@pytest.mark.parametrize("words", ["run clearing-time", "check wscc9", "voltage wscc9 --qv 5"])
def test_a_report_that_nobody_asked_for_can_be_declined_and_replaces_no_other_file(command, tmp_path, words):
    kind, source, *_ = words = words.split()
    assert command(*words, "--no-report")[0] == command(*words, "--json")[0] == 0
    assert not list(tmp_path.iterdir())
    (tmp_path / "out").mkdir()
    (mine := tmp_path / "out" / f"{source}-{kind}.html").write_text("mine")
    status, _, errors = command(*words)
    assert (status, mine.read_text()) == (0, "mine") and "left alone" in errors


def test_a_report_that_was_asked_for_and_cannot_be_written_is_an_error(command, tmp_path):
    (tmp_path / "mine.html").write_text("mine")
    status, _, errors = command("voltage", "wscc9", "--qv", 5, "--out", "mine.html")
    assert status == 2 and "left alone" in errors


def test_an_analysis_draws_its_answer():
    """The textbook has 0.996 pu at bus 5, and 315 MW of load, to which the losses add a few."""
    (voltages,), (outputs,) = (found.figure.data for found in (cosim.check("wscc9"), cosim.dispatch("wscc9")))
    assert voltages.y[voltages.x.index("5")] == approx(0.996, abs=1e-3)
    assert outputs.x == ("1/1", "2/1", "3/1") and 315 < sum(outputs.y) < 320


def test_a_report_added_later_does_not_outlive_its_result(steady, tmp_path):
    steady.save(tmp_path, report=False)
    assert cosim.report(tmp_path).path.exists()
    steady.save(tmp_path, report=False)
    assert not (tmp_path / "report.html").exists()


def test_bad_input_gets_its_cause_and_harms_nothing(command, steady, tmp_path):
    steady.save(tmp_path / "r", report=False)
    for name in ("mine.html", "mine.dat"):
        (tmp_path / name).write_text("1,0,mine")
    for words, cause in (
        (["nowhere"], "is not a folder"),
        (["."], "neither summary.json nor study.json"),
        (["r", "--out", "mine.html"], "left alone"),
        (["r", "--out", "r"], "is a folder"),
        (["r", "--comtrade", "mine"], "left alone"),
        (["r", "--comtrade", "x", "--signals", "bus.77.v"], "bus.7.v"),
        (["r", "--signals", "bus.7.v"], "Add --comtrade"),
    ):
        status, _, errors = command("report", *words)
        assert status == 2 and cause in errors
    assert {path.read_text() for path in tmp_path.glob("mine.*")} == {"1,0,mine"}
    (tmp_path / "r" / "trace.json").write_text("{")
    assert "damaged" in command("report", "r")[2]


def test_a_studys_report_has_its_answer_and_its_curve(command, tmp_path):
    command("sweep", "gen-trip", "--vary", "network.added_delay=0ms,200ms", "--workers", 1, "--out", "s")
    page = (tmp_path / "s" / "study.html").read_text(encoding="utf-8")
    assert headline(page) == "1 of 2 runs passed, and 1 stayed stable." and 'id="chart0"' in page
    assert headline(cosim.load("s")._repr_html_()) == headline(page)
    assert "keeps no signals" in command("report", "s", "--comtrade", "x")[2]


def test_chromium_draws_every_chart_and_names_stay_text(rendered, tmp_path):
    result = cosim.run(MARKED_UP, out=tmp_path / "r")
    body = rendered(tmp_path / "r" / "report.html")
    drawn = [part for part in body.split("<section")[1:] if 'id="chart' in part]
    assert len(drawn) == 8 and all(re.search(r'class="(js-line|point)"', part) for part in drawn)
    labels = {html.unescape(label) for label in re.findall(r">([^<>]+)</(?:text|tspan)>", body)}
    assert {BOLD, f"at {BOLD}", f"link {CLOSING}", f"{CLOSING} → {BOLD}", "actuator %{x}&amp;"} <= labels
    assert IMAGE in headline(body)
    for shown in (re.sub(r'"[^"<]*<[^"]*"', "", body), result._repr_html_()):
        assert "<img" not in shown and "<b>" not in shown


def test_a_notebook_gets_no_script_unless_it_asks_for_the_report(steady):
    assert "<script" not in steady._repr_html_() and "<table>" in steady._repr_html_()
    report = cosim.report(steady)
    assert html.unescape(re.search(r'srcdoc="([^"]*)"', report._repr_html_())[1]).endswith(
        report.html.split("<head>")[1]
    )


def test_the_largest_cases_report_is_under_10_mb(reference):
    folder = reference / "cases" / "activsg2000"
    grid = {"case": folder / "case.raw", "dynamics": folder / "case.dyr"}
    page = cosim.report(cosim.run({"grid": grid, "duration": "0.1 s"})).html
    drawn = charts(page)
    assert len(drawn["Voltages"]["data"]) == 12  # ten and the two edges of the band, each of bounded length
    assert len(page.encode()) + 3 * 12 * MAX_POINTS * len("1000.123456,-1000.12345,") < 10e6


def test_an_independent_reader_gets_the_signals_back_from_comtrade(command, tmp_path):
    result = cosim.run("gen-trip", STEADY | {"record": ["default", "branch.7-5.closed"]}, out=tmp_path / "r")
    for _ in range(2):  # the second replaces the first
        assert command("report", "r", "--comtrade", "fault.cfg")[0] == 0
    record, signals = comtrade.load("fault.cfg", "fault.dat", use_double_precision=True), result.signals
    assert ["time", *record.analog_channel_ids, *record.status_channel_ids] == list(signals)
    assert (record.frequency, record.trigger_time, record.total_samples) == (60, 1.0, len(signals))
    assert list(record.time) == approx(signals.time.tolist(), abs=2e-6) and (np.diff(record.time) > 0).all()
    for name, values in zip(record.analog_channel_ids, record.analog, strict=True):
        assert np.abs(values - signals[name]).max() <= np.ptp(signals[name]) / 399_000 + 1e-11
    assert list(record.status[0]) == (signals.time < 1.2).tolist()
    units = {channel.name: channel.uu for channel in record.cfg.analog_channels}
    assert [units[name] for name in ("gen.1/1.p", "bus.7.f", "bus.7.v")] == ["MW", "Hz", "pu"]
    assert comtrade.load(str(result.to_comtrade("few", "bus.*.v"))).analog_count == 9


def test_a_fault_on_a_transformer_with_an_isolated_winding_is_drawn(reference):
    grid = {"case": reference / "powerflow" / "sample_edited_r33.raw", "dynamics": "typical"}
    fault = {"at": 0, "do": "fault", "branch": "3008-3012-3010/2", "duration": 0.01}
    assert '"name":"fault"' in cosim.report(cosim.run({"grid": grid, "duration": 0.05, "events": {"f": fault}})).html
