"""Two infinite sources, each behind 0.1 pu, at the ends of the chain 1 - 2 - 3. Each line has 0.2 pu."""

import math

import pytest
from pytest import approx

import cosim
from tests.support import at, machine_and_infinite_bus, raw_text, simulate, times_of

CYCLE_S = 1 / 60
RELAY_S, BREAKER_S, ZONE_2_S = CYCLE_S, 3 * CYCLE_S, 0.3
QUICK = {"latency": "8 ms"}


@pytest.fixture
def chain(tmp_path):
    def make(load_mw=0):
        text = raw_text(
            bus="1,'A',230,2\n2,'B',230,1\n3,'C',230,3",
            generator=f"1,'1',{load_mw},0,999,-999,1.0,0,100,0,0.1\n3,'1',0,0,999,-999,1.0,0,100,0,0.1",
            branch="1,2,'1',0,0.2\n2,3,'1',0,0.2",
        )
        (tmp_path / "chain.raw").write_text(text)
        return {"case": tmp_path / "chain.raw", "models": {bus: {"GENCLS": {"H": 0, "D": 0}} for bus in (1, 3)}}

    return make


def fault(along, branch="1-2", **keys):
    return 1, {"do": "fault", "branch": branch, "along": along, **keys}


def protected(grid, *events, duration_s=2.5, kind="distance", others=None, network=None, **settings):
    agents = {"relay": {"type": kind, "every": "line", **settings}, **(others or {})}
    return simulate(grid, duration_s, *events, agents=agents, network=network or {})


def operations(result):
    rows = result.events[result.events.kind == "operate"]
    return [(row.source.removeprefix("relay-"), row.detail, round(row.time - 1, 4)) for row in rows.itertuples()]


def clearing_s(result):
    return result.summary["faults"][0]["clearing_time"]


@pytest.mark.parametrize(
    ("curve", "multiple", "published_s"),
    [  # at a dial of 1, from the formulas of IEC 60255-151 and IEEE C37.112
        ("iec-standard", 2, 10.029),
        ("iec-standard", 10, 2.971),
        ("iec-very", 5, 3.375),
        ("iec-extremely", 5, 3.333),
        ("iec-long", 10, 13.333),
        ("ieee-moderately", 5, 1.688),
        ("ieee-very", 5, 1.308),
        ("ieee-extremely", 10, 0.4065),
    ],
)
def test_overcurrent_times_are_on_their_curves(chain, curve, multiple, published_s):
    current_pu = 1 / (0.1 + 0.1)
    result = protected(chain(), fault(0.5), kind="overcurrent", curve=curve, dial=0.1, pickup=current_pu / multiple)
    time_s = result.events.query("source == 'relay-1-2' and kind == 'operate'").time.iloc[0] - 1
    assert time_s == approx(0.1 * published_s, rel=1e-3)


def test_overcurrent_adds_up_its_travel_when_the_current_changes(chain):
    near = {"type": "overcurrent", "node": "a", "bus": 1, "branch": "1-2", "curve": "iec-very", "pickup": 1}
    agents = {"relay": near, "breaker": {"type": "actuator", "node": "a", "branches": "all"}}
    result = simulate(chain(), 2, fault(1, duration=0.2), (1.2, fault(0.5)[1]), agents=agents)
    first_s, second_s = (1.35 / (1 / x - 1) for x in (0.3, 0.2))
    assert times_of(result, "operate") == approx([1.2 + (1 - 0.2 / first_s) * second_s], abs=1e-4)


def test_a_directional_element_ignores_a_fault_behind_it(chain):
    settings = {"kind": "overcurrent", "pickup": 1, "instantaneous": 2}
    plain, directed = (protected(chain(), fault(0.5), **settings, directional=on) for on in (False, True))
    assert {name for name, *_ in operations(plain)} == {"1-2", "2-1", "2-3", "3-2"}
    assert {name for name, *_ in operations(directed)} == {"1-2", "2-1", "3-2"}


@pytest.mark.parametrize(("along", "zone", "delay_s"), [(0.79, "zone 1", 0), (0.81, "zone 2", ZONE_2_S)])
def test_zone_1_reaches_to_80_percent_and_the_fault_lasts_until_both_ends_open(chain, along, zone, delay_s):
    result = protected(chain(), fault(along))
    assert ("1-2", zone, approx(RELAY_S + delay_s, abs=1e-4)) in operations(result)
    assert clearing_s(result) == approx(RELAY_S + delay_s + BREAKER_S, abs=1e-6)


def test_zone_3_backs_up_the_next_line(chain):
    result = protected(chain(), fault(0.5), (0, {"do": "fail", "agent": "relay-2-1"}))
    assert [(name, why) for name, why, _ in operations(result)] == [("1-2", "zone 1"), ("3-2", "zone 3")]
    assert clearing_s(result) == approx(RELAY_S + 1 + BREAKER_S, abs=1e-6)


@pytest.mark.parametrize("scheme", ["pott", "dtt"])
@pytest.mark.parametrize("channel_s", [0.004, 0.03])
def test_a_pilot_scheme_clears_an_end_zone_fault_in_zone_1_time_plus_the_channels(chain, scheme, channel_s):
    result = protected(chain(), fault(0.95), scheme=scheme, link={"latency": channel_s})
    assert clearing_s(result) == approx(RELAY_S + channel_s + BREAKER_S, abs=1e-6)


@pytest.mark.parametrize("scheme", ["pott", "dtt"])
def test_with_the_channel_down_it_clears_in_zone_2_time(chain, scheme):
    result = protected(chain(), fault(0.95), (0.5, {"do": "fail", "link": "bus1-bus2"}), scheme=scheme, link=QUICK)
    assert clearing_s(result) == approx(RELAY_S + ZONE_2_S + BREAKER_S, abs=1e-6)


@pytest.mark.parametrize(("channel_s", "overtrips"), [(0.019, False), (0.021, True)])
def test_a_block_later_than_the_coordination_time_makes_dcb_overtrip(chain, channel_s, overtrips):
    result = protected(chain(), fault(0.1, "2-3"), scheme="dcb", link={"latency": channel_s})
    assert (("1-2", "DCB", approx(RELAY_S + 0.02, abs=1e-4)) in operations(result)) == overtrips
    assert clearing_s(result) == approx(RELAY_S + 0.02 + BREAKER_S, abs=1e-6)


def test_differential_trips_for_its_own_line_only(chain):
    result = protected(chain(50), fault(0.97), kind="differential", link=QUICK)
    assert {name for name, *_ in operations(result)} == {"1-2", "2-1"}
    assert clearing_s(result) == approx(0.008 + RELAY_S + BREAKER_S, abs=1e-6)


@pytest.mark.parametrize(
    ("share", "alignment", "trips"), [(0.95, "ping-pong", 0), (1.05, "ping-pong", 1), (2, "clock", 0)]
)
def test_channel_asymmetry_trips_a_loaded_line_where_the_closed_form_says(chain, share, alignment, trips):
    """Half the asymmetry turns the far phasor by x, and 2 sin(x / 2) I passes slope * 2 I."""
    asymmetry_s = share * 2 * 2 * math.asin(0.3) / (math.tau * 60)
    uneven = {"between": ["bus1", "bus2"], "latency": 0.005, "reverse": {"latency": 0.005 + asymmetry_s}}
    network = {"links": {"uneven": uneven, "even": {"between": ["bus2", "bus3"]}}}
    result = protected(chain(100), duration_s=0.5, kind="differential", network=network, alignment=alignment)
    assert bool(operations(result)) == trips


def test_breaker_failure_clears_the_bus_behind_a_stuck_breaker(chain):
    result = protected(chain(), fault(0.5), (0, {"do": "stick", "agent": "breaker-2-1"}), breaker_failure="150 ms")
    assert [why for name, why, _ in operations(result) if name == "2-1"] == ["zone 1", "breaker failure"]
    assert clearing_s(result) == approx(RELAY_S + 0.15 + BREAKER_S, abs=1e-6)
    assert len(operations(protected(chain(), fault(0.5), breaker_failure="150 ms"))) == 2


def test_reclosing_restores_a_line_after_a_transient_fault_and_locks_out_on_a_lasting_one(chain):
    gone, lasting = (
        protected(chain(50), fault(0.5, transient=t), reclose=[0.3, 0.5], duration_s=4) for t in (True, False)
    )
    assert times_of(gone, "close") == approx([1 + RELAY_S + 2 * BREAKER_S + 0.3] * 2, abs=CYCLE_S / 4 + 1e-6)
    assert at(gone, "gen.1/1.p", 4) == approx(50)
    assert [len(times_of(lasting, kind)) for kind in ("open", "close", "lockout")] == [6, 4, 2]


@pytest.fixture
def slipping(tmp_path):
    """A fault on the machine's bus. The electrical centre then lies on the lines."""
    grid = machine_and_infinite_bus(tmp_path, {1: {"GENCLS": {"H": 6, "D": 0}}}, x=0.6)
    return lambda duration_s: (grid, (1, {"do": "fault", "bus": 1, "duration": duration_s}))


def test_swing_blocking_keeps_distance_relays_from_tripping_on_a_pole_slip(slipping):
    blocked, free = (protected(*slipping(0.2), duration_s=2.6, swing_blocking=on) for on in (True, False))
    assert times_of(blocked, "block") and not operations(blocked)
    assert "zone 1" in [why for _, why, _ in operations(free)]


def test_a_fault_during_a_swing_lifts_the_block(slipping):
    result = protected(*slipping(0.2), (1.5, fault(0.5, "1-2/1")[1]), duration_s=1.7)
    assert times_of(result, "block")[0] < 1.5 < times_of(result, "operate")[0]
    assert {("1-2/1", "zone 1"), ("2-1/1", "zone 1")} <= {(name, why) for name, why, _ in operations(result)}


def test_out_of_step_trips_after_the_machine_passes_180_degrees_and_not_on_a_stable_swing(slipping):
    stable, slipped = (protected(*slipping(duration_s), duration_s=4, kind="out-of-step") for duration_s in (0.1, 0.2))
    assert stable.stable and not operations(stable)
    assert 180 < at(slipped, "gen.1/1.angle", times_of(slipped, "operate")[0]) < 300


@pytest.fixture
def island(tmp_path):
    """100 MW of constant power on H = 10 s. Half the plant trips, so the frequency falls at 60 * 0.5 / (2 * 5) Hz/s."""
    generator = "1,'1',100,0,999,-999,1.0,0,100,0,0.01"
    (tmp_path / "island.raw").write_text(raw_text(bus="1,'A',230,3", generator=generator, load="1,'1',1,1,1,100,0"))

    def run(kind, *stages):
        grid = {"case": tmp_path / "island.raw", "models": {1: {"GENCLS": {"H": 10, "D": 0}}}, "loads": "power"}
        agents = {
            "relay": {"type": kind, "node": "a", "bus": 1, "stages": stages},
            "breaker": {"type": "actuator", "node": "a", "loads": "all", "operate": 0.05},
        }
        return simulate(grid, 3, (1, {"do": "trip", "generator": 1, "fraction": 0.5}), agents=agents)

    return run


SHED = {"do": "shed", "load": 1, "fraction": 0.25}


def test_underfrequency_stages_shed_in_turn_until_the_fall_stops(island):
    result = island("frequency", *({"below": f"{hz} Hz", "for": 0.1, "then": SHED} for hz in (59.4, 58.5, 58)))
    first_s = 1 + 0.6 / 3 + 0.15
    assert times_of(result, "shed") == approx([first_s, first_s + (1.5 - 3 * 0.35) / 1.5 + 0.15], abs=CYCLE_S / 2)
    assert result.summary["load_lost_mw"] == approx(50)


@pytest.mark.parametrize(("setting", "sheds"), [("-2.9 Hz/s", 1), ("-3.1 Hz/s", 0)])
def test_rocof_sees_the_rate_that_the_swing_equation_gives(island, setting, sheds):
    assert len(times_of(island("rocof", {"below": setting, "then": SHED}), "shed")) == sheds


def test_overfrequency_trips_generation():
    stage = {"above": "60.5 Hz", "for": 0.2, "then": {"do": "trip", "generator": 3}}
    agents = {
        "relay": {"type": "frequency", "node": "a", "bus": 3, "stages": stage},
        "breaker": {"type": "actuator", "node": "a", "generators": 3},
    }
    result = simulate("wscc9", 4, (1, {"do": "shed", "load": 5}), agents=agents)
    over_s = result.signals.time[result.signals["bus.3.f"] <= 60.5].iloc[-1]
    assert times_of(result, "trip") == approx([over_s + 0.2], abs=CYCLE_S)


@pytest.mark.parametrize(("x", "sheds"), [(1.2, True), (1.5, False), (0.01, False)])
def test_undervoltage_acts_in_a_sag_but_is_blocked_in_a_close_fault(chain, x, sheds):
    """Bus 2 sees 0.15 pu behind it, so a fault leaves x / (x + 0.15): 0.889, 0.909 and 0.06 pu."""
    stage = {"below": 0.9, "for": 0.5, "then": {"do": "open", "branch": "1-2"}}
    agents = {
        "relay": {"type": "voltage", "node": "a", "bus": 2, "stages": stage},
        "breaker": {"type": "actuator", "node": "a", "branches": "all"},
    }
    result = simulate(chain(), 2, (1, {"do": "fault", "bus": 2, "x": x}), agents=agents)
    assert times_of(result, "open") == approx([1.5] * sheds)


@pytest.mark.parametrize("kind", ["distance", "differential", "overcurrent", "out-of-step"])
def test_one_line_of_settings_leaves_a_loaded_system_alone_on_a_lossy_channel(kind):
    pilot = {"scheme": "dcb"} if kind == "distance" else {}
    link = {"latency": "5 ms", "jitter": "0.3 ms", "loss": "5%"}
    assert operations(protected("ieee39", duration_s=1.2, kind=kind, link=link, **pilot)) == []


def test_one_line_of_distance_settings_clears_a_fault_on_any_line_selectively():
    for branch in ("4-5", "4-6", "5-7", "6-9", "7-8", "8-9"):
        for along in (0.05, 0.5, 0.95):
            assert cosim.run(
                "pilot-protection", {"events.fault.branch": branch, "events.fault.along": along, "duration": 1.5}
            ).passed


def test_a_pilot_relay_with_no_partner_is_refused(chain):
    agents = {
        "relay": {"type": "distance", "node": "a", "bus": 1, "branch": "1-2", "scheme": "pott"},
        "breaker": {"type": "actuator", "node": "a", "branches": "all"},
    }
    with pytest.raises(cosim.InputError, match="far end of 1-2/1"):
        simulate(chain(), 1, agents=agents)


@pytest.mark.parametrize("breaker_s", [0, BREAKER_S])
def test_the_far_end_of_a_transfer_trip_recloses_too(chain, breaker_s):
    keys = {"scheme": "dtt", "link": QUICK, "reclose": [0.3], "breaker": breaker_s}
    gone, lasting = (protected(chain(50), fault(0.05, transient=t), **keys) for t in (True, False))
    assert len(times_of(gone, "close")) == 2 and at(gone, "gen.1/1.p", 2.5) == approx(50)
    assert len(times_of(lasting, "lockout")) == 2 and at(lasting, "gen.1/1.p", 2.5) == approx(0, abs=1e-6)


def test_default_zones_stay_clear_of_a_heavy_load(tmp_path):
    """70 degrees across the line put the load within 1 / (1 - cos 70) = 152% of it, and zone 3 would reach 200%."""
    text = raw_text(
        bus="1,'A',230,2\n2,'B',230,2\n3,'C',230,3",
        generator="\n".join(f"{bus},'1',{mw},0,999,-999,1.0,0,100,0,0.1" for bus, mw in ((1, 94), (2, -94), (3, 0))),
        branch="1,2,'1',0,1\n2,3,'1',0,1",
    )
    (tmp_path / "heavy.raw").write_text(text)
    grid = {"case": tmp_path / "heavy.raw", "models": {bus: {"GENCLS": {"H": 0, "D": 0}} for bus in (1, 2, 3)}}
    assert not operations(protected(grid, duration_s=1.1))
    assert operations(protected(grid, duration_s=1.1, zone3={"reach": 2}))


def test_a_reach_that_lacks_its_percent_sign_is_refused(chain):
    with pytest.raises(cosim.InputError, match=r"zone1.*write 80%"):
        protected(chain(), zone1={"reach": 80})


def test_fleets_share_one_breaker_time(chain):
    backup = {"type": "overcurrent", "every": "line"}
    assert clearing_s(protected(chain(), fault(0.5), breaker=0.1, others={"z": backup})) == approx(RELAY_S + 0.1)
    with pytest.raises(cosim.InputError, match="relay trips the same breakers"):
        protected(chain(), breaker=0.1, others={"z": backup | {"breaker": 0.05}})


def test_a_fleets_pilot_signal_is_not_rerouted_round_the_ring():
    cut = {"at": 0, "do": "fail", "link": "bus5-bus7"}
    (fault,) = cosim.run("pilot-protection", {"events.cut": cut, "duration": 1.5}).summary["faults"]
    assert fault["clearing_time"] == approx(0.3 + 4 / 60, abs=1e-6)


def test_an_undervoltage_stage_below_the_block_is_refused():
    stage = {"below": 0.4, "then": {"do": "shed", "load": 8}}
    with pytest.raises(cosim.InputError, match="could never act"):
        cosim.run("load-shedding", {"agents.uv": {"type": "voltage", "node": "sub8", "bus": 8, "stages": [stage]}})
