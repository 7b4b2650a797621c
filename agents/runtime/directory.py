"""The agents by name, who feeds whom with frames, and who else will talk to whom."""

from collections import defaultdict
from collections.abc import Iterable

from agents.errors import SettingError
from agents.readings import Catalogue
from grid.errors import listed, suggestion


class Directory:
    """Who the agents are, and the flows between them that are known before the run."""

    def __init__(self, names: Iterable[str], catalogue: Catalogue) -> None:
        self._names = {name.casefold(): name for name in names}
        self._catalogue = catalogue
        self._feeders: dict[str, list[str]] = defaultdict(list)
        self.connections: list[tuple[str, str]] = []  # sender and receiver

    def __len__(self) -> int:
        return len(self._names)

    def name_of(self, written: str, *key: str | int) -> str:
        """An agent's name as the scenario spells it. If there is none, `key` is blamed."""
        name = self._names.get(written.casefold())
        if name is None:
            remedy = suggestion(written, self._names.values())
            raise SettingError(f'there is no agent "{written}". {remedy}', *key)
        return name

    def connect(self, sender: str, receiver: str) -> None:
        """Note that one agent will send to another, so that the route is checked before the run."""
        self.connections.append((sender, receiver))

    def add_feeder(self, feeder: str, consumer: str) -> None:
        """Note that a PMU or PDC sends its frames to a consumer."""
        self._feeders[consumer].append(feeder)
        self.connect(feeder, consumer)

    def pmus_by_feeder(self, name: str, downstream: tuple[str, ...] = ()) -> dict[str, list[str]]:
        """For each agent that sends frames to this one, the PMUs whose readings they carry."""
        chain = (name, *downstream)
        if name in downstream:
            raise SettingError(f"frames go round in a circle: {listed(chain)}. Remove one.", "to")
        found = {}
        for feeder in self._feeders[name]:
            if feeder in self._catalogue.channels:
                found[feeder] = [feeder]
            else:
                found[feeder] = sorted(self.pmus_reaching(feeder, chain))
        return found

    def pmus_reaching(self, name: str, downstream: tuple[str, ...] = ()) -> set[str]:
        """The PMUs whose readings reach an agent, directly or through PDCs."""
        reaching: set[str] = set()
        for pmus in self.pmus_by_feeder(name, downstream).values():
            reaching.update(pmus)
        return reaching
