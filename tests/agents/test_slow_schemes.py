import pytest

import cosim
from tests.support import times_of


def silenced(example, **overrides):
    return cosim.run(example, {"network.added_delay": "1000 s", **overrides})


def test_shedding_arrests_a_cascade_only_if_it_beats_the_first_relay():
    result, alone = cosim.run("cascade-arrest"), silenced("cascade-arrest")
    assert result.passed and not times_of(result, "operate") and not alone.passed
    spare_s = min(times_of(alone, "operate")) - max(times_of(result, "shed"))
    margin = cosim.limit("cascade-arrest", "network.added_delay", (0, 20), scan=2, tolerance=0.5).limit
    assert margin == pytest.approx(spare_s / 2, rel=0.25)  # the delay is met on the way in and on the way out


@pytest.mark.parametrize(
    ("ratings", "events"),
    [
        ({"7-8/2": 300}, {"loss": {"at": 1.5, "do": "open", "branch": "7-8/1"}}),
        ({"1-5": 712}, {}),  # it carries 700 MW and 185 Mvar, which is 724 MVA
    ],
)
def test_overload_shedding_holds_the_mva_and_not_the_mw_to_the_rating(ratings, events):
    agents = {
        "pmus": {"type": "pmu", "every": "bus", "rate": 2, "to": "pdc", "link": {}},
        "pdc": {"type": "pdc", "node": "centre", "to": "scheme"},
        "scheme": {"type": "overload-shedding", "node": "centre"},
        "switches": {"type": "actuator", "node": "centre", "generators": "all", "loads": "all"},
    }
    scenario = {
        "grid": {"case": "kundur", "ratings": ratings},
        "duration": 40,
        "events": events,
        "criteria": {"overload": {"from": 30}},
        "record": [],
    }
    assert not cosim.run(scenario).passed
    assert cosim.run(scenario | {"agents": agents}).passed


def test_stored_controls_stop_a_collapse_that_takes_minutes():
    result, alone = cosim.run("voltage-collapse"), silenced("voltage-collapse", duration=210)
    assert result.passed and not alone.passed
    v, time = alone.signals["bus.3.v"], alone.signals.time
    assert time[v < 0.85].min() > 72 and v.min() < 0.7 and result.signals["bus.3.v"].iloc[-1] > 0.9
    spare_s = time[v < 0.85].min() + 2 - times_of(result, "switch")[0]
    around = spare_s / 2 - 4, spare_s / 2 + 4
    found = cosim.limit("voltage-collapse", "network.added_delay", around, scan=1, tolerance=9)
    assert found.passed_at_start and [change.becomes for change in found.changes] == ["failed"]


def test_a_contingency_that_is_not_stored_gets_no_controls():
    result = cosim.run(
        "voltage-collapse", {"agents.scheme.contingencies": {"one": {"branches": ["1-3/1"]}}, "duration": 40}
    )
    assert not times_of(result, "command")
