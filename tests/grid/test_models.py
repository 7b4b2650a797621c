"""Each control's small-signal response is held to the transfer function of its block diagram."""

import copy

import numpy as np
import pytest
from pytest import approx

from grid.dynamics.library import Library, built_in
from grid.dynamics.model import Role, Unit


def started(name, **values):
    model, unit = built_in(name), Unit(100, 100)
    unit.v = unit.v_remote = unit.v_line = 1 + 0j
    unit.i = unit.i_line = 0.8 - 0.2j
    unit.vt, unit.p, unit.q, unit.pm, unit.efd, unit.ifd, unit.omega = 1.0, 0.8, 0.2, 0.8, 2.0, 2.0, 377.0
    unit.ipcmd, unit.iqcmd, unit.p_order, unit.q_order = 0.8, 0.2, 0.8, 0.2
    unit.references = {"vref": "vref", "qref": "qref"}
    p, x = model.parameters(), model.states()
    vars(p).update(values)
    model.initialise(p, x, unit)
    return model, p, np.array([x.packed()], model.states.dtype()).view(float), unit


def response(name, given, taken, s, **values):
    """From the unit's field `given` to `taken`, by linearising the model's own equations in plain Python."""
    model, p, rest, unit = started(name, **values)

    def equations(point):
        states, slopes, inputs = point[:-1].copy(), np.zeros(len(rest)), copy.copy(unit)
        setattr(inputs, given, getattr(unit, given) + point[-1])
        x, dx = (each.view(model.states.dtype()).view(np.recarray)[0] for each in (states, slopes))
        model.derivatives(p, x, dx, inputs)
        return np.append(slopes, getattr(inputs, taken))

    origin = np.append(rest, 0.0)
    assert equations(origin) == approx([*np.zeros(len(rest)), getattr(unit, taken)], abs=1e-9)
    jacobian = (
        np.array([equations(origin + nudge) - equations(origin - nudge) for nudge in 1e-7 * np.eye(len(origin))]).T
        / 2e-7
    )
    a, b, c, d = jacobian[:-1, :-1], jacobian[:-1, -1], jacobian[-1, :-1], jacobian[-1, -1]
    return c @ np.linalg.solve(s * np.eye(len(rest)) - a, b) + d, p


def loop(forward, feedback):
    return forward / (1 + forward * feedback)


def amplifier(p, s):
    return (1 + s * p.tc) / (1 + s * p.tb) * p.ka / (1 + s * p.ta)


def field(p, s):
    return 1 / (p.ke + s * p.te)


def dc(p, s):
    return loop(amplifier(p, s) * field(p, s), s * p.kf / (1 + s * p.tf1))


def ac(p, s):
    return loop(amplifier(p, s) * field(p, s) * p.ke, s * p.kf / (1 + s * p.tf)) / p.ke


def steam(p, s):
    stages = np.cumprod([1 / (1 + s * t) for t in (p.t4, p.t5, p.t6, p.t7)])
    return -p.k * (1 + s * p.t2) / (1 + s * p.t1) / (1 + s * p.t3) * (stages @ [p.k1, p.k3, p.k5, p.k7])


def hydro(p, s):
    gate = 0.8 / p.at + p.q_nl
    column = p.at * (1 - 2 * (gate - p.q_nl) * s * p.tw / 2) / (1 + s * p.tw * gate / 2)
    return (
        -loop((1 + s * p.tr) / (p.r_temp * p.tr * s) / (1 + s * p.tf), p.r) / (1 + s * p.tg) * column - p.d_turb * gate
    )


def pss2a(p, s):
    tracked = ((1 + s * p.t8) / (1 + s * p.t9) ** p.m) ** p.n
    power = s * p.tw3 / (1 + s * p.tw3) * p.ks2 / (1 + s * p.t7)
    return power * (p.ks3 * tracked - 1) * p.ks1 * (1 + s * p.t1) / (1 + s * p.t2) * (1 + s * p.t3) / (1 + s * p.t4)


LINEAR = {"se1": 0, "tb": 2, "tc": 0.5, "kc": 0}
EXCITERS = {
    "SEXS": ({}, lambda p, s: (1 + s * p.ta_tb * p.tb) / (1 + s * p.tb) * p.k / (1 + s * p.te)),
    "SCRX": ({}, lambda p, s: (1 + s * p.ta_tb * p.tb) / (1 + s * p.tb) * p.k / (1 + s * p.te)),
    **dict.fromkeys(("IEEEX1", "EXDC1", "EXDC2", "ESDC1A", "ESDC2A"), (LINEAR, dc)),
    "IEEET1": (LINEAR, lambda p, s: loop(p.ka / (1 + s * p.ta) * field(p, s), s * p.kf / (1 + s * p.tf))),
    "IEEET2": (
        LINEAR,
        lambda p, s: loop(p.ka / (1 + s * p.ta), s * p.kf / (1 + s * p.tf1) / (1 + s * p.tf2)) * field(p, s),
    ),
    **dict.fromkeys(("EXAC1", "ESAC1A"), (LINEAR | {"ke": 1.3}, ac)),
    "EXAC2": (LINEAR, lambda p, s: loop(amplifier(p, s) * loop(p.kb * field(p, s), p.kh), s * p.kf / (1 + s * p.tf))),
    "EXAC4": (LINEAR, amplifier),
    "ESAC6A": (
        LINEAR | {"vfe_lim": 6.9},
        lambda p, s: (
            amplifier(p, s) * (1 + s * p.tk) * loop(field(p, s), p.ke * p.kh * (1 + s * p.tj) / (1 + s * p.th))
        ),
    ),
    "EXST1": ({"kf": 0.03}, lambda p, s: loop(amplifier(p, s), s * p.kf / (1 + s * p.tf))),
    "ESST1A": (
        {"kf": 0.03, "tc1": 0.3, "tb1": 0.1},
        lambda p, s: loop(amplifier(p, s) * (1 + s * p.tc1) / (1 + s * p.tb1), s * p.kf / (1 + s * p.tf)),
    ),
    "ESST3A": ({"kc": 0, "xl": 0, "ta": 0.02}, lambda p, s: amplifier(p, s) * loop(p.km / (1 + s * p.tm) * p.kp, p.kg)),
    "ESST4B": (
        {"kc": 0, "xl": 0, "kg": 0.2, "kim": 3},
        lambda p, s: (p.kpr + p.kir / s) / (1 + s * p.ta) * loop((p.kpm + p.kim / s) * p.kp, p.kg),
    ),
    "EXPIC1": (
        {"kc": 0, "kf": 0.1, "tf2": 0.2, "ta3": 0.1, "ta4": 0.05, "te": 0.4, "ke": 1},
        lambda p, s: (
            p.kp
            * field(p, s)
            * loop(
                p.ka * (1 + s * p.ta1) / s * (1 + s * p.ta3) / (1 + s * p.ta2) / (1 + s * p.ta4),
                s * p.kf / (1 + s * p.tf1) / (1 + s * p.tf2),
            )
        ),
    ),
}
GOVERNORS = {
    "TGOV1": ({"dt": 0.3}, lambda p, s: -(1 + s * p.t2) / (1 + s * p.t3) / (1 + s * p.t1) / p.r - p.dt),
    "IEEEG1": ({"t2": 0.05, "t7": 0.2, "k5": 0.2, "k7": 0.1}, steam),
    "WSIEG1": ({"gv1": 0.5, "pgv1": 0.75}, lambda p, s: steam(p, s) * 0.25 / 0.5),
    "IEESGO": (
        {"t2": 0.05},
        lambda p, s: (
            -p.k1
            * (1 + s * p.t2)
            / (1 + s * p.t1)
            / (1 + s * p.t3)
            / (1 + s * p.t4)
            * (1 - p.k2 + p.k2 / (1 + s * p.t5) * (1 - p.k3 + p.k3 / (1 + s * p.t6)))
        ),
    ),
    "HYGOV": ({}, hydro),
    "GAST": ({"d_turb": 0.2}, lambda p, s: -1 / p.r / (1 + s * p.t1) / (1 + s * p.t2) - p.d_turb),
    "GGOV1": (
        {"r_select": -1, "flag": 0, "kd_gov": 0.5, "tc": 0.03, "t_rate": 90},
        lambda p, s: (
            -loop((p.kp_gov + p.ki_gov / s + s * p.kd_gov / (1 + s * p.td_gov)) / (1 + s * p.t_act), p.r)
            * p.k_turb
            * (1 + s * p.tc)
            / (1 + s * p.tb)
            * 0.9
        ),
    ),
}
OTHERS = {
    "IEEEST": (
        ("speed", "vs"),
        {"a1": 0.06, "a3": 0.1, "a4": 0.002, "a5": 0.03, "a6": 0.001},
        lambda p, s: (
            (1 + 0.03 * s + 0.001 * s**2)
            / (1 + 0.06 * s)
            / (1 + 0.1 * s + 0.002 * s**2)
            * (1 + s * p.t1)
            / (1 + s * p.t2)
            * (1 + s * p.t3)
            / (1 + s * p.t4)
            * p.ks
            * s
            * p.t5
            / (1 + s * p.t6)
        ),
    ),
    "ST2CUT": (
        ("p", "vs"),
        {"mode2": 3, "k2": -2, "t2": 0.1},
        lambda p, s: p.k2 / (1 + s * p.t2) * s * p.t3 / (1 + s * p.t4) * ((1 + s * p.t5) / (1 + s * p.t6)) ** 2,
    ),
    "STAB1": (
        ("speed", "vs"),
        {},
        lambda p, s: p.k_t * p.t * s / (1 + s * p.t) * ((1 + 5 * s * p.t3) / (1 + s * p.t3)) ** 2,
    ),
    "STAB2A": (
        ("p", "vs"),
        {"k2": 0.9, "k5": 1.2},
        lambda p, s: (
            -((p.k2 * s * p.t2 / (1 + s * p.t2)) ** 3) * (p.k3 / (1 + s * p.t3) + p.k4) * (p.k5 / (1 + s * p.t5)) ** 2
        ),
    ),
    "PSS2A": (("p", "vs"), {"m": 2, "n": 3}, pss2a),
    "REECB1": (
        ("q_order", "iqcmd"),
        {"q_flag": 1, "kqp": 0.3, "kvp": 2},
        lambda p, s: (p.kqp + p.kqi / s) * (p.kvp + p.kvi / s),
    ),
    "REECA1": (("p_order", "ipcmd"), {}, lambda p, s: 1 / (1 + s * p.tp_ord)),
    "REPCA1": (("vref", "q_order"), {"tft": 0.05}, lambda p, s: (p.kp + p.ki / s) * (1 + s * p.tft) / (1 + s * p.tfv)),
}
DIAGRAMS = {
    **{name: (("vref", "efd"), *rest) for name, rest in EXCITERS.items()},
    **{name: (("speed", "pm"), *rest) for name, rest in GOVERNORS.items()},
    **OTHERS,
}


def test_every_control_in_the_library_has_a_diagram_here():
    roles = (Role.EXCITER, Role.GOVERNOR, Role.STABILISER, Role.CONVERTER_CONTROL, Role.PLANT_CONTROL)
    assert {name for name in Library().names() if built_in(name).role in roles} == set(DIAGRAMS)


@pytest.mark.parametrize("name", DIAGRAMS)
@pytest.mark.parametrize("s", [0.1j, 1j, 10j])
def test_a_control_starts_at_rest_and_follows_its_block_diagram(name, s):
    (given, taken), values, diagram = DIAGRAMS[name]
    found, p = response(name, given, taken, s, **values)
    assert found == approx(diagram(p, s), rel=1e-4)


@pytest.mark.parametrize(
    "name", [name for name in EXCITERS if hasattr(built_in(name).parameters, "tr") and "ST" not in name]
)
def test_the_terminal_voltage_enters_through_the_transducer_with_the_opposite_sign(name):
    (by_voltage, p), (by_reference, _) = (response(name, given, "efd", 3j, kp=0) for given in ("vt", "vref"))
    assert by_voltage == approx(-by_reference / (1 + 3j * p.tr), rel=1e-4)


def test_saturation_passes_through_the_two_points_of_the_record():
    for efd, se in ((3.0, 0.1), (4.0, 0.35)):
        model, p, _, unit = started("IEEET1")
        x, unit.efd = model.states(), efd
        model.initialise(p, x, unit)
        assert x.vr == approx((p.ke + se) * efd)
