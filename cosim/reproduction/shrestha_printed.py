"""The figures that Shrestha's thesis prints, by the numbers of its tables."""

from typing import NamedTuple


class PrintedIteration(NamedTuple):
    """One iteration towards a secure dispatch, in the order of the printed columns."""

    equivalent_mw: float  # PeC
    start_deg: float
    return_deg: float | None
    unstable_deg: float
    margin: float
    enough: float  # the most margin that the method asks for
    cost: float


class PrintedTrip(NamedTuple):
    """One choice of units to trip."""

    bus: int
    units: int
    cost: float
    stable: bool


ITERATIONS = {
    "6.2": [
        PrintedIteration(151.84, 7.12, None, 159.76, -0.535, 0.253, 1132.176),
        PrintedIteration(149.56, 6.54, None, 160.66, -0.380, 0.239, 1132.279),
        PrintedIteration(143.09, 4.92, 149.49, 161.12, 0.039, 0.205, 1133.690),
    ],
    "6.9": [
        PrintedIteration(3969.31, 34.29, None, 139.17, -7.336, 2.109, 0.0),
        PrintedIteration(3770.84, 30.78, None, 152.19, -4.124, 1.956, 2005.60),
        PrintedIteration(3482.30, 27.39, 150.90, 194.99, 0.851, 1.819, 3911.93),
    ],
    "6.10": [
        PrintedIteration(19361.43, 18.99, None, 150.46, -23.097, 5.06, 0.0),
        PrintedIteration(18393.36, 11.42, None, 164.92, -5.346, 4.89, 10415.47),
        PrintedIteration(17723.25, 5.63, 133.85, 152.28, 4.301, 4.77, 17957.69),
    ],
}

# In $/h: with no regard to stability, and then secure against the faults A and B.
COSTS = {
    "6.3": (1132.18, 1133.69, 1137.56),
    "6.7": (60918.77, 60964.30, 60932.41),
}

SHEDDING = {
    "6.12": [
        PrintedTrip(34, 1, 1494.1, stable=True),
        PrintedTrip(33, 1, 1621.6, stable=False),
        PrintedTrip(36, 1, 2108.9, stable=True),
        PrintedTrip(35, 1, 2626.9, stable=True),
        PrintedTrip(34, 2, 2874.7, stable=True),
        PrintedTrip(33, 2, 3194.2, stable=False),
        PrintedTrip(36, 2, 4313.5, stable=False),
        PrintedTrip(34, 3, 4370.6, stable=True),
        PrintedTrip(33, 3, 4973.2, stable=False),
        PrintedTrip(35, 2, 5469.2, stable=False),
    ],
    "6.14": [
        PrintedTrip(36, 1, 1322.1, stable=True),
        PrintedTrip(34, 1, 1515.9, stable=True),
        PrintedTrip(33, 1, 1838.5, stable=False),
        PrintedTrip(36, 2, 2544.0, stable=False),
        PrintedTrip(34, 2, 2891.1, stable=True),
        PrintedTrip(35, 1, 3144.6, stable=True),
        PrintedTrip(33, 2, 3565.0, stable=False),
        PrintedTrip(34, 3, 4394.2, stable=True),
        PrintedTrip(33, 3, 5452.2, stable=False),
        PrintedTrip(35, 2, 6598.5, stable=False),
    ],
    # The thesis numbers its machines in two ways. These are the buses whose outputs match the
    # printed ones best.
    "6.15": [
        PrintedTrip(99, 1, 3600.0, stable=False),
        PrintedTrip(97, 1, 32400.0, stable=False),
        PrintedTrip(108, 1, 33100.0, stable=False),
        PrintedTrip(122, 1, 33400.0, stable=True),
        PrintedTrip(67, 1, 49600.0, stable=True),
        PrintedTrip(112, 1, 65800.0, stable=False),
        PrintedTrip(93, 1, 71100.0, stable=True),
        PrintedTrip(104, 1, 102500.0, stable=True),
        PrintedTrip(106, 1, 112500.0, stable=True),
        PrintedTrip(124, 1, 176800.0, stable=False),
        PrintedTrip(121, 1, 214900.0, stable=False),
        PrintedTrip(105, 1, 635100.0, stable=True),
        PrintedTrip(110, 1, 865800.0, stable=False),
        PrintedTrip(111, 1, 3960600.0, stable=True),
    ],
}

# The quadratic and linear coefficients of each plant's second cost function, by its bus.
COST_FUNCTION_II = {
    30: (0.0153, 5.9),
    31: (0.0101, 2.7),
    32: (0.0094, 1.8),
    33: (0.0108, 1.7),
    34: (0.0108, 3.2),
    35: (0.0080, 2.8),
    36: (0.0104, 6.7),
    37: (0.0093, 3.6),
    38: (0.0091, 3.7),
    39: (0.0064, 3.9),
}
