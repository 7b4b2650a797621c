"""Shares a loaded scenario among the runs of a study that differ only in their seeds."""

import json
import pickle
from dataclasses import dataclass, replace

from agents.participant import is_users
from cosim.scenario.document import Document
from cosim.scenario.loading import Scenario, load_scenario
from cosim.scenario.reader import Reader
from grid.settings import Count


@dataclass
class _Template:
    """A scenario that is never run, with a pickle of the parts that a run uses up."""

    is_wanted: bool = False  # whether a run has come before, so that more are likely
    scenario: Scenario | None = None
    agents_and_criteria: bytes = b""

    def keep(self, scenario: Scenario) -> None:
        """Take a scenario that has just been loaded."""
        self.agents_and_criteria = pickle.dumps((scenario.agents, scenario.criteria))
        self.scenario = scenario

    def copy(self, seed: int) -> Scenario:
        """Make the scenario for one run."""
        scenario = self.scenario
        assert scenario
        agents, criteria = pickle.loads(self.agents_and_criteria)
        document = replace(scenario.document, data=dict(scenario.document.data))
        document.put(document.key_of("seed"), str(seed))
        return replace(
            scenario,
            document=document,
            seed=seed,
            agents=agents,
            criteria=criteria,
            roster=replace(scenario.roster, agents=agents),
        )


def load_or_reseed(document: Document) -> Scenario:
    """Load a scenario, or copy the one that a copy of this document gave with another seed.

    A user's own code may hold anything, so a scenario that has some is loaded each time.
    """
    (seed_name,) = document.key_of("seed")
    given_seed = document.data.get(seed_name)
    if given_seed is None:
        return load_scenario(document)
    all_but_the_seed = json.dumps(document.data | {seed_name: None}, default=repr)
    key = (all_but_the_seed, *document.origins.items())  # errors name the origins
    template = document.loaded.get(key, _Template)
    if template.scenario is None:
        scenario = load_scenario(document)
        if not template.is_wanted or _has_users_code(scenario):
            template.is_wanted = True
            return scenario
        template.keep(scenario)
    seed = Reader(document, specials={}).read(Count, given_seed, (seed_name,))
    return template.copy(seed)


def _has_users_code(scenario: Scenario) -> bool:
    has_users_agents = any(map(is_users, scenario.agents.values()))
    return has_users_agents or scenario.criteria.has_users_own or bool(scenario.grid.model_files)
