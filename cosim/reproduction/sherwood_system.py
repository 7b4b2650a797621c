"""The 39-bus system with the machines and controls of Sherwood's appendix, and his Table 5-3."""

from typing import Any

# The tables are on 100 MVA, and the generators of `ieee39` on ten times that.
BASE_RATIO = 10

# Table A-4: T'd0, T'q0, H, Xd, Xq, X'd, X'q. Each has D = 1.
MACHINES = {
    30: (5.3, 1.5, 20.0, 0.262, 0.258, 0.044, 0.166),
    31: (6.56, 1.5, 30.3, 0.295, 0.282, 0.07, 0.17),
    32: (5.7, 1.5, 35.8, 0.25, 0.237, 0.053, 0.088),
    33: (5.69, 1.5, 28.6, 0.262, 0.258, 0.044, 0.166),
    34: (5.4, 0.44, 26.0, 0.67, 0.62, 0.132, 0.166),
    35: (7.3, 0.4, 34.8, 0.254, 0.241, 0.05, 0.081),
    36: (5.66, 1.5, 26.4, 0.295, 0.292, 0.049, 0.186),
    37: (6.7, 0.41, 24.3, 0.29, 0.28, 0.057, 0.091),
    38: (4.79, 1.96, 34.5, 0.211, 0.205, 0.057, 0.059),
}
DAMPING = 1.0

# Table A-5: the classical equivalent of the interconnection.
EQUIVALENT = 39
EQUIVALENT_INERTIA_S = 70.0
EQUIVALENT_REACTANCE_PU = 0.02

# Table A-2: KA, TA, VRMAX = -VRMIN, KE, TE, KF, TF, E1, SE(E1), E2, SE(E2).
EXCITERS = {
    30: (6.2, 0.05, 3, 0, 0.405, 0.057, 0.5, 3.03, 0.66, 4.05, 0.88),
    31: (5, 0.06, 3, 1, 0.5, 0.08, 1, 2.34, 0.13, 3.12, 0.34),
    32: (5, 0.06, 3, 1, 0.5, 0.08, 1, 2.87, 0.08, 3.82, 0.314),
    33: (40, 0.02, 10, 1, 0.785, 0.03, 1, 3.93, 0.07, 5.24, 0.91),
    34: (5, 0.02, 5, 1, 0.471, 0.0754, 1.25, 3.59, 0.064, 4.78, 0.251),
    35: (40, 0.02, 6.5, 1, 0.73, 0.03, 1, 2.8, 0.53, 3.74, 0.74),
    36: (5, 0.02, 4, 1, 0.528, 0.0854, 1.26, 3.19, 0.072, 4.26, 0.282),
    37: (40, 0.02, 10.5, 1, 1.4, 0.03, 1, 4.26, 0.62, 5.68, 0.85),
    38: (5, 0.06, 3, 1, 0.25, 0.04, 1, 3.55, 0.08, 4.73, 0.26),
}
EXCITER_PARAMETERS = ("ka", "ta", "vr_max", "ke", "te", "kf", "tf1", "e1", "se1", "e2", "se2")

# Table A-3: each governor is a droop behind one lag, with no upper limit to speak of.
DROOPS = {30: 0.22, 31: 0.3, 32: 0.3, 33: 0.25, 34: 0.2, 35: 0.24, 36: 0.24, 37: 0.26, 38: 0.35}
GOVERNOR_LAG_S = 0.1
GOVERNOR_LIMIT_PU = 99.99

# Table 5-3, in cycles, by the faulted bus and the far end of the line that is opened.
PRINTED_COLUMNS = ("no_scheme", "effort", "angle", "lagrangian", "energy")
PRINTED_CYCLES = {
    "4-14": (50, 50.8, 52.3, 51.3, 51),
    "14-4": (32, 38.2, 38.4, 34, 34.9),
    "4-5": (50, 50.8, 53.1, 48, 47.6),
    "3-4": (97, 101.12, 99, 98.2, 96.1),
    "4-3": (50, 50.8, 52.3, 50.6, 50.5),
    "5-6": (41, 46.6, 45.7, 42.7, 41.2),
    "6-5": (37, 42.8, 43.34, 41.1, 39.7),
    "2-25": (51, 53.4, 54.2, 51.9, 52),
    "25-2": (27, 39, 35, 33.2, 31),
    "16-21": (76, 76.4, 78, 76.2, 76),
}


def printed_grid() -> dict[str, Any]:
    """The `grid` section: the network and the load of `ieee39`, with the thesis's models."""
    models: dict[str, Any] = {}
    for bus in MACHINES:
        models[str(bus)] = {
            "GENROU": None,
            "TWOAXIS": _machine(bus),
            "IEEEX1": _exciter(bus),
            "TGOV1": _governor(bus),
        }
    classical = {
        "h": EQUIVALENT_INERTIA_S / BASE_RATIO,
        "xd_p": EQUIVALENT_REACTANCE_PU * BASE_RATIO,
    }
    models[str(EQUIVALENT)] = {"GENCLS": classical}
    return {"case": "ieee39", "models": models}


def _machine(bus: int) -> dict[str, float]:
    td0_p, tq0_p, h, xd, xq, xd_p, xq_p = MACHINES[bus]
    return {
        "td0_p": td0_p,
        "tq0_p": tq0_p,
        "h": h / BASE_RATIO,
        "d": DAMPING / BASE_RATIO,
        "xd": xd * BASE_RATIO,
        "xq": xq * BASE_RATIO,
        "xd_p": xd_p * BASE_RATIO,
        "xq_p": xq_p * BASE_RATIO,
    }


def _exciter(bus: int) -> dict[str, float]:
    parameters: dict[str, float] = dict(zip(EXCITER_PARAMETERS, EXCITERS[bus], strict=True))
    return parameters | {"vr_min": -parameters["vr_max"]}


def _governor(bus: int) -> dict[str, float]:
    return {
        "r": DROOPS[bus] * BASE_RATIO,
        "t1": GOVERNOR_LAG_S,
        "t2": 0.0,
        "t3": 0.0,
        "v_max": GOVERNOR_LIMIT_PU / BASE_RATIO,
    }
