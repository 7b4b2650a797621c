"""Agents as a user would write them, with nothing but what `agents` exports."""

from dataclasses import dataclass, field

import agents
from agents import Agent, AgentRole, BusName, Condition, Echo, Shed, Trip


@dataclass
class Scripted(Agent):
    """Runs a line of Python in each hook. `self.setup` is kept, to be used too late."""

    before: str = "pass"
    start: str = "pass"
    in_fault: str = "pass"
    frames_in_fault: int = field(default=0, init=False)

    def do(self, code, **names):
        exec(code, vars(agents) | names | {"self": self, "setup": self.setup, "plan": self.setup.plan})

    def on_before_run(self, setup):
        self.setup = setup
        self.do(self.before)

    def on_start(self):
        self.do(self.start)

    def on_frame(self, frame):
        """Reads the near PMU and then the far one, and acts on the third frame that shows the fault."""
        voltages = frame.value("bus.7.v"), frame.value("bus.5.v")
        if voltages[0] < 0.5:
            self.frames_in_fault += 1
            if self.frames_in_fault == 1:
                self.first = frame
            if self.frames_in_fault == 3:
                self.do(self.in_fault, frame=frame)

    def say(self, *values):
        self.log("said", "", repr(values))

    def on_message(self, sender, content):
        self.say(sender, tuple(content) if isinstance(content, Echo) else content)


@dataclass
class Watching(Agent):
    when: Condition

    def on_before_run(self, setup):
        with setup.blaming("when"):
            self.watcher = setup.watch(self.when)

    def on_frame(self, frame):
        if spell := self.watcher.judge(frame):
            self.log("held", spell.first_ns / 1e9, frame.stamp_s)


@dataclass
class Undervoltage(Agent):
    """What the `voltage` relay does with one stage."""

    acts_as = AgentRole.PROTECTION
    bus: BusName
    picked_up_s: float | None = field(default=None, init=False)

    def on_before_run(self, setup):
        setup.sample(self.bus, [f"bus.{self.bus}.v"], self.take)

    def take(self, v_pu):
        if v_pu < 0.8 and self.picked_up_s is None:
            self.picked_up_s = self.now_s
            self.after(0.03, self.command, Shed(5, 0.1))


class UndervoltageScheme(Undervoltage):
    acts_as = AgentRole.SCHEME


class Steady(Agent):
    acts_as = AgentRole.CONTINUOUS


@dataclass
class Namesake(Agent):
    """Has fields and methods of its own under the names that anyone might choose, and under ours."""

    case: str
    plan: int
    role: str
    signals: list[str]
    summary: str = "mine"
    bus: str = "school"
    acts_as: str = "judge"

    def check(self):
        raise AssertionError("only the user's own code may call this")

    setup = sample = watch = count = link = peers = require = prepare = on_setup = on_connect = check

    def on_start(self):
        self.models = self.names = self.context = self.counters = self.cause = None
        self._plan = self._summary = self._setup = self._figures = self._decision = self._loop_guard = None
        self.fired = False

    def on_frame(self, frame):
        if frame.value(self.signals[0]) < 0.5 and not self.fired:
            self.fired = True
            self.log("said", "", repr((self.case, self.plan, self.role, self.summary, self.bus, self.acts_as)))
            self.after(0.004, self.command, Trip(2, 0.1))
