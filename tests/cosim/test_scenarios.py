import codecs
import re

import pytest
from hypothesis import given, settings
from pytest import approx

import cosim
from tests.support import BUILT_IN, mutations, times_of

TEXT = (BUILT_IN / "examples" / "gen-trip.yaml").read_text().partition("\ngrid:")[2].join(["grid:", ""])


def run_text(folder, text):
    (folder / "ras.yaml").write_text(text, encoding="utf-8")
    return cosim.run(folder / "ras.yaml")


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("latency: 15", "latncy: 15", 10, 'Did you mean "latency"'),
        ("duration: 4 s", "durration: 4 s", 3, 'Did you mean "duration"'),
        ("duration: 4 s", "duration: 4", 3, "has no unit"),
        ("15 ms", "15 MW", 10, "expected a time"),
        ("15 ms", "-15 ms", 10, "cannot be negative"),
        ("loss: 1%", "loss: 5", 9, "For 5 percent, write 5%"),
        ("Mb/s", "MB/s", 9, "bytes or bits"),
        ("fault, bus: 7", "fault, bus: 77", 6, "no bus 77"),
        ("open: [7-5]", "open: [7-4]", 6, "Branches at bus 7: .*7-5/1"),
        ("generator: 2,", "generator: 4,", 18, "no generator 4"),
        ("generators: [2]", "generators: [3]", 18, "no actuator owns gen.2/1"),
        ("node: plant2", "node: plant3", 16, 'cannot reach "breaker" on node "plant3"'),
        ("to: [ras]", "to: [rass]", 13, 'Did you mean "ras"'),
        ("to: [ras]", "to: []", 17, "not sent here"),
        ("branches: [7-5]", "branches: [7-8]", 17, "no PMU measures"),
        ("{open: 7-5}", "{signal: branch.7-5.p, below: 1 Hz}", 17, "is in MW"),
        ("type: pdc", "type: pcd", 13, 'Did you mean "pdc"'),
        ("do: fault", "do: falt", 6, 'Did you mean "fault"'),
        ("at: 1 s, ", "", 6, '"at" is missing'),
        ("wscc9", "wsc9", 2, 'Did you mean "wscc9"'),
        ("wscc9", "absent.raw", 2, "no file"),
        ("wscc9", "wscc9\n  dynamics: absent.dyr", 3, "no file"),
        ("wscc9", "wscc9\n  loads: {p: {power: 0.5}}", 3, "add up to 0.5"),
        ("wscc9", "wscc9\n  models: {2: {GENROE1: {}}}", 3, 'Did you mean "GENROE"'),
        ("seed: 1", "seed: 1\nseed: 2", 5, "given twice, first on line 4"),
        ("seed: 1", "record: [bus.7.p]", 4, 'a bus has no "p"'),
        ("seed: 1", "format: 2", 4, "Upgrade"),
        ("wait: 30 ms", "wait:30ms", 13, "space after the colon"),
        ("[sub7, centre]", "[sub7, centre", 9, "not valid YAML"),
        ("duration: 4 s", "duration: 1e6 h", 3, "past the limit"),
    ],
)
def test_a_mistake_gets_its_line_its_cause_and_no_result(command, tmp_path, old, new, line, words):
    assert old in TEXT
    (tmp_path / "ras.yaml").write_text(TEXT.replace(old, new))
    status, output, errors = command("run", "ras.yaml", "--out", "out", "--json")
    assert (status, output) == (2, "") and not (tmp_path / "out").exists()
    assert re.search(rf"error: ras\.yaml:{line}: .*{words}", errors)


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BOMB, "aliases expanded"),
        ("a: &a [*a]", "no anchor"),
        ("a: " + "[" * 100_000, "nesting"),
        ("#" * 2_100_000, "limit of 2 MB"),
        ("a: !!python/object:os.system x", "tags"),
        ("", "needs the keys"),
        ("\0\1\2\3 binary \0", "binary"),
    ],
    ids=lambda value: value[:12],
)
def test_a_file_past_a_limit_is_refused(tmp_path, text, words):
    with pytest.raises(cosim.InputError, match=words):
        run_text(tmp_path, text)


def exponents(text):
    return re.sub(r"(?<![\w.-])(\d+\.\d+)(?![\w.])", r"\1D+00", text)


VARIANTS = {
    "windows": lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "tabs": lambda text: re.sub(r"(?m)^(  )+", lambda m: "\t" * (len(m[0]) // 2), text).replace(", ", ",\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "  \n\n")).encode(),
    "exponents": lambda text: exponents(text).encode(),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_files_as_people_save_them_give_the_same_result(tmp_path, variant):
    files = {
        "ras.yaml": "# Zürich\n" + TEXT.replace("wscc9", "case.raw\n  dynamics: case.dyr"),
        "case.raw": (BUILT_IN / "cases" / "wscc9.raw").read_text().replace("BUS 7", "Zürich"),
        "case.dyr": (BUILT_IN / "cases" / "wscc9.dyr").read_text(),
    }
    for name, text in files.items():
        (tmp_path / name).write_bytes(VARIANTS[variant](text))
    result, clean = cosim.run(tmp_path / "ras.yaml"), cosim.run("gen-trip")
    assert result.signals.equals(clean.signals) and result.events.time.equals(clean.events.time)


WORDS = (
    "",
    "0",
    "-1",
    "1e99",
    "null",
    "[]",
    "{}",
    "[[7]]",
    "x",
    "all",
    "7-5",
    "1ns",
    "9 h",
    "*a",
    "&a",
    ":",
    "}",
    "tcp",
    "'",
)


@settings(max_examples=250)
@given(mutations(TEXT.replace("4 s", "1.3s"), WORDS))
def test_a_mutated_scenario_runs_or_says_where_it_is_wrong(tmp_path_factory, text):
    try:
        assert run_text(tmp_path_factory.getbasetemp(), text).summary["format"] == 1
    except cosim.InputError as error:
        assert "ras.yaml" in str(error)


@pytest.mark.parametrize("text", ["50ms", "50 ms", "0.05 s", "5e4 us", "50000 µs", "3 cycles", "3cycles", 0.05])
def test_a_time_may_be_written_in_many_ways(text):
    assert times_of(cosim.run("clearing-time", {"events.fault.duration": text}), "clear") == [1.05]


def test_overrides_reach_into_lists_add_and_remove_and_explain_a_slip():
    result = cosim.run("gen-trip", {"agents.ras.then.0.fraction": "60%", "Network.Links.Uplink.Jitter": None})
    assert result.summary["actions"][0]["detail"] == "60%"
    for path, words in (
        ("network.links.downlnk.latency", 'Did you mean "downlink"'),
        ("agents.ras.then.5.do", "count from 0"),
        ("agents.pdc.wiat", "--set agents.pdc.wiat: .*wait"),
    ):
        with pytest.raises(cosim.InputError, match=words):
            cosim.run("gen-trip", {path: "1 ms"})


def test_an_edited_case_file_is_read_again(tmp_path):
    dyr = (BUILT_IN / "cases" / "wscc9.dyr").read_text()
    verdicts = []
    for inertia in ("6.4", "0.4"):
        (tmp_path / "case.dyr").write_text(dyr.replace("6.4", inertia))
        verdicts.append(cosim.run("clearing-time", {"grid.dynamics": tmp_path / "case.dyr"}).stable)
    assert verdicts == [True, False]


def route(overrides):
    budget = cosim.run("gen-trip", {"network.links": None} | overrides).summary["actions"][0]["budget"]
    return {leg["where"]: leg["seconds"] for leg in budget if leg["part"] == "link"}


def test_generated_topologies_route_as_their_shape_says():
    assert list(route({"network.topology": "star"})) == ["sub7-centre", "plant2-centre"]
    assert list(route({"network.topology": "{shape: ring, nodes: [sub7, a, centre, plant2, b, c]}"})) == [
        "sub7-a",
        "a-centre",
        "centre-plant2",
    ]
    lines = {
        "network.topology": "{shape: power-lines, sites: {centre: 4}}",
        "agents.pmu7.node": "bus7",
        "agents.breaker.node": "bus2",
    }
    assert list(route(lines)) == ["bus5-bus7", "bus4-bus5", "centre-bus4", "bus2-bus7"]


def test_graphml_gives_links_by_attribute_or_by_position(tmp_path):
    import networkx as nx

    graph = nx.Graph()
    graph.add_edge("Sub7", "centre", latency_ms=7, bandwidth="1e9 Gb/s")
    graph.add_edge("centre", "plant2")
    nx.set_node_attributes(
        graph, {"centre": {"Latitude": 0.0, "Longitude": 0.0}, "plant2": {"Latitude": 9.0, "Longitude": 0.0}}
    )
    nx.write_graphml(graph, tmp_path / "net.graphml")
    found = route({"network.topology": {"file": tmp_path / "net.graphml", "link": {}}})
    assert list(found.values()) == approx([0.007, 1000.75 * 5e-6], rel=1e-4)  # nine degrees of a meridian


def test_directed_graphml_keeps_each_ways_latency(tmp_path):
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_edge("centre", "sub7", latency_ms=1)
    graph.add_edge("sub7", "centre", latency_ms=80)
    graph.add_edge("centre", "plant2", latency_ms=3)
    nx.write_graphml(graph, tmp_path / "net.graphml")
    found = route({"network.topology": {"file": tmp_path / "net.graphml", "link": {}}})
    assert found == approx({"centre-sub7": 0.08, "centre-plant2": 0.003})


def test_graphml_edges_of_one_name_are_numbered_past_the_names_that_are_taken(tmp_path):
    import networkx as nx

    graph = nx.MultiGraph()
    for name in ("up", "up/3", "up"):
        graph.add_edge("sub7", "centre", name=name)
    graph.add_edge("centre", "plant2", name="down")
    nx.write_graphml(graph, tmp_path / "net.graphml")
    result = cosim.run("gen-trip", {"network": {"topology": {"file": tmp_path / "net.graphml"}}, "duration": 0.1})
    assert set(result.summary["network"]["links"]) == {"up", "up/3", "up/4", "down"}


def test_a_null_every_leaves_one_agent_as_any_null_leaves_its_default():
    pmu = "{type: pmu, every: null, node: sub7, bus: 7, branches: [7-5], to: [pdc]}"
    assert cosim.run("gen-trip", {"agents.pmu7": pmu, "duration": 0.1}).summary["agents"].keys() == {
        "pmu7",
        "pdc",
        "ras",
        "breaker",
    }


@pytest.mark.parametrize(("every", "count"), [("generator", 3), ("bus", 9)])
def test_one_line_puts_pmus_everywhere_and_connects_them(every, count):
    fleet = {"agents": f"{{all: {{type: pmu, every: {every}, to: pdc}}, pdc: {{type: pdc, node: centre}}}}"}
    summary = cosim.run("clearing-time", fleet).summary
    assert len(summary["network"]["links"]) == count and summary["agents"]["pdc"]["completeness"] == 1


@pytest.mark.parametrize(
    "trace",
    ["time,Latency (ms)\n0,5\n1.1,33\n9,5\n", "time_ms;loss;delay_s\n0;0;0,005\n1100;0;0,033\n9000;0;lost", "33 ms\n"],
)
def test_a_measured_trace_sets_the_latency(tmp_path, trace):
    (tmp_path / "trace.csv").write_text(trace)
    budget = cosim.run("gen-trip", {"network.links.downlink.latency": {"trace": tmp_path / "trace.csv"}}).summary[
        "actions"
    ][0]["budget"]
    assert budget[-2]["seconds"] == approx(0.033)


def test_a_trace_with_no_unit_is_refused_at_its_line(tmp_path):
    (tmp_path / "trace.csv").write_text("latency\n\n33\n")
    with pytest.raises(cosim.InputError, match=r"trace\.csv:3: .*unit"):
        cosim.run("gen-trip", {"network.links.downlink.latency": {"trace": tmp_path / "trace.csv"}})
