"""The codes for the type of a bus, which PSS/E and MATPOWER share. Type 2 is a generator's bus."""

LOAD_BUS = 1
SWING_BUS = 3
ISOLATED_BUS = 4
BUS_TYPES = range(LOAD_BUS, ISOLATED_BUS + 1)


def isolated_buses(bus_types: dict[int, int]) -> set[int]:
    """Pick the numbers of the buses that are out of service, given each bus's type."""
    return {number for number, bus_type in bus_types.items() if bus_type == ISOLATED_BUS}
