import math

import pytest
from pytest import approx

from grid import CaseError, solve_power_flow
from grid.formats.matpower import parse_matpower

CASE = """function mpc = tiny
%{
mpc.baseMVA = 1;
%}
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [ % unsorted, with an extra column
    20 1 5e1 20 0 0 1 1 0 0   1 1.1 0.9 7;
%   30 1 999 0  0 0 1 1 0 0   1 1.1 0.9 7;
    10, 3, 0, 0, 0, 0, 1, 1, 0, ...
        230, 1, 1.1, 0.9, 7
];
mpc.gen = [10 0 0 Inf -Inf 1.02 100 1 200 0; 20 10 5 0 0 1.5 100 1 10 0];
mpc.branch = [
    20 10 0 0.1 0 0 0 0 1.05 0 1;
    10 20 0 0.2 0 0 0 0 0    0 0;
];
mpc.gencost = [2 0 0 3 0.1 20 5 0; 1 0 0 2 0 0 10 300];
mpc.bus_name = {
    'a % b ]';
    'c';
};
"""


def test_tables_are_read_through_comments_and_continuations():
    case = parse_matpower(CASE, "tiny.m")
    assert [bus.number for bus in case.buses] == [20, 10]
    assert (case.base_mva, case.loads[0].power, case.generators[0].q_max) == (100, 0.5 + 0.2j, math.inf)
    assert [(b.name, b.ratio, b.closed[0]) for b in case.branches] == [("20-10/1", 1.05, True), ("10-20/2", 1, False)]
    assert [unit.cost.polynomial or unit.cost.points for unit in case.generators] == [(0.1, 20, 5), ((0, 0), (10, 300))]


def test_the_tap_is_at_the_from_bus_and_a_unit_on_a_load_bus_is_a_fixed_injection():
    flow = solve_power_flow(parse_matpower(CASE, "tiny.m"))
    behind_tap = flow.v[0] / 1.05
    assert behind_tap * ((1.02 - behind_tap) / 0.1j).conjugate() == approx(0.4 + 0.15j)


def test_statements_that_rescale_the_tables_are_applied():
    rescaling = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, ...
    VA, BASE_KV] = idx_bus;
Vbase = mpc.bus(2, BASE_KV) * 1e3;  Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""
    case = parse_matpower(CASE + rescaling, "tiny.m")
    assert (case.branches[0].z, case.loads[0].power) == approx((0.1j / 529, 5e-4 + 2e-4j))


@pytest.mark.parametrize(("flag", "power"), [(0, 0.5 + 0.2j), (1, 1 + 0.2j)])
def test_a_block_runs_only_if_its_flag_is_set(flag, power):
    never = "if 0\n k = find(isinf(mpc.gen(:, QMAX)));\n for n = k\n  mpc.gen(n, PG) = 0;\n end\nend\n"
    text = f"{CASE}{never}doubled = {flag};\nif doubled\n mpc.bus(:, PD) = 2 * mpc.bus(:, PD);\nend"
    assert parse_matpower(text, "tiny.m").loads[0].power == power


def test_the_settings_of_extensions_are_passed_over():
    case = parse_matpower(CASE + "mpc.reserves.req = 25;\nmpc.reserves.qty = 25 * ones(2, 1);", "tiny.m")
    assert case.loads[0].power == 0.5 + 0.2j


def test_a_dc_line_moves_its_power_less_its_losses_and_says_so():
    case = parse_matpower(CASE + "mpc.dcline = [10 20 1 10 0 0 0 1 1 0 10 -9 9 -9 9 1 0.01];", "tiny.m")
    assert (case.dc_links[0].sending.p, case.dc_links[0].receiving.p) == approx((-0.1, 0.089))
    assert "dcline" in case.warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CASE + "mpc = scale_load(2, mpc);", "tiny.m:23: the statement .* may change the case"),
        (CASE + "for k = 1:2\n mpc.bus(k, PD) = 0;\nend", "tiny.m:23: the statement"),
        (CASE + "if 0\nelse\n mpc.bus(1, PD) = 0;\nend", 'tiny.m:24: the statement "else"'),
        (CASE + "if nargin > 0\nend", "tiny.m:23: the statement"),
        (CASE.replace("5e1", "fifty"), 'tiny.m:8: expected a number, found "fifty"'),
        (CASE[: CASE.index("    10 20 0")], "tiny.m:14: this bracket is never closed"),
        (CASE.replace("0    0 0;", ";"), "tiny.m:16: in the branch data, TAP is missing"),
    ],
)
def test_what_cannot_be_evaluated_is_refused(text, words):
    with pytest.raises(CaseError, match=words):
        parse_matpower(text, "tiny.m")


def test_a_unit_on_a_missing_bus_is_named_though_it_leaves_the_slack_idle():
    misplaced = CASE.replace("mpc.gen = [10 0", "mpc.gen = [99 0")
    with pytest.raises(CaseError, match=r"tiny\.m:13: a generator is on bus 99"):
        solve_power_flow(parse_matpower(misplaced, "tiny.m"))
