"""A scenario against the wall clock, with its PMUs and PDCs on real sockets."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from agents.errors import SettingError
from agents.frames import Frame
from agents.observers import Observer
from agents.pdc import Pdc
from agents.pmu import Pmu
from agents.wire import C37118Encoder
from comms.c37118 import FrameError, encode
from comms.c37118.frames import TCP_PORT, UDP_PORT
from comms.c37118.server import Server
from comms.clock import INBOX
from cosim.common.files import claim
from cosim.common.version import VERSION
from cosim.errors import InputError, translated
from cosim.results.result import Result, file_names
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import load_scenario, open_document
from cosim.scenario.parsing import parse
from cosim.scenario.reader import Reader
from cosim.scenario.specials import SPECIALS
from cosim.simulation.cosimulation import Cosimulation
from cosim.simulation.summary import result_of
from grid.actions import Action
from grid.errors import CaseError

OUTSIDE = "outside"
SLICE_NS = 20_000_000  # the grid is kept this close to the wall clock, even if no agent asks
NOTICEABLE_LAG_S = 0.1
NOTICE_EVERY_S = 5.0
MAX_REFUSALS_LOGGED = 20
MAX_COMMANDS_PER_S = 200


def serve(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    host: str = "127.0.0.1",
    port: int = TCP_PORT,
    udp_port: int | None = None,
    accept_commands: bool = False,
    wait: bool = False,
    out: str | Path | None = None,
    seed: int | None = None,
    csv: bool = False,
    tell: Callable[[str], None] = print,
) -> Result:
    """Stream each PMU and PDC by IEEE C37.118.2 until the scenario ends, or Ctrl-C.

    A port of 0 takes a free one. With `wait`, time starts when the first client starts a stream.
    `tell` gets the addresses, and notices of lag and of commands.
    """
    if udp_port is None:
        udp_port = UDP_PORT if port else 0
    if out is not None:
        claim(Path(out), file_names(csv))
    with translated():
        run = Cosimulation(load_scenario(open_document(scenario, overrides, seed)))
        session = _Session(run, accept_commands, tell)
        with closing(session.listen(host, port, udp_port)):
            session.announce(host)
            session.follow_the_wall_clock(wait)
        result = result_of(run)
    result.summary["serve"] = session.statistics()
    if out is not None:
        result.save(out, csv)
    return result


class _Session(Observer):
    """Paces a run by the wall clock, publishes its frames, and takes commands from outside."""

    server: Server

    def __init__(
        self, run: Cosimulation, accept_commands: bool, tell: Callable[[str], None]
    ) -> None:
        self._run = run
        self._host = run.host
        self._accepts_commands = accept_commands
        self._tell = tell
        self._encoder = C37118Encoder(run.host, int(time.time()))
        self._streams = self._streamed_agents()
        run.warnings += self._encoder.warnings()
        run.host.observers.append(self)
        self._counts: Counter[str] = Counter(commands_accepted=0, commands_refused=0)
        self._commands_by_second: Counter[int] = Counter()
        # By perf_counter, since on Windows the monotonic clock ticks only every 16 ms.
        self._origin_ns: int | None = None
        self._steps = 0
        self._worst_lag_s = 0.0
        self._total_lag_s = 0.0
        self._noticed_s = -math.inf

    def listen(self, host: str, port: int, udp_port: int) -> Server:
        """Open the sockets."""
        encoder = self._encoder
        streams = {encoder.idcodes[name]: encoder.configuration(name) for name in self._streams}
        header = f"grid-cosim {VERSION}: simulated data"
        try:
            self.server = Server(streams, header, self._take_command, host, port, udp_port)
        except (OSError, OverflowError, UnicodeError) as error:
            raise InputError(
                f"cannot listen on {host}, TCP {port} and UDP {udp_port}: {error}. "
                "With --port 0, free ports are taken."
            ) from None
        return self.server

    def announce(self, host: str) -> None:
        """Tell where the streams are."""
        idcodes = ", ".join(f"{self._encoder.idcodes[name]} {name}" for name in self._streams)
        ports = f"TCP port {self.server.tcp_port}, UDP port {self.server.udp_port}"
        self._tell(f"Serving on {host}, {ports}. IDCODEs: {idcodes}.")
        if self._accepts_commands:
            self._tell("Commands are accepted.")
        else:
            self._tell("Commands are refused; --accept-commands allows them.")

    def follow_the_wall_clock(self, wait: bool) -> None:
        """Run to the end, or until Ctrl-C, serving clients while ahead of the clock."""
        run = self._run
        try:
            while wait and not self.server.streaming:
                self.server.poll(0.1)
            self._start_on_the_next_second()
            while run.now_ns < run.end_ns:
                due_ns = int(min(run.next_event_ns, run.now_ns + SLICE_NS, run.end_ns))
                self.server.poll((due_ns - self._wall_ns()) / 1e9)
                if self._wall_ns() >= due_ns:
                    run.advance(due_ns)
                    self._note_lag(due_ns)
        except KeyboardInterrupt:
            run.cut_short()
            run.warnings.append(f"The run was interrupted at {run.end_ns / 1e9:.3f} s.")

    def on_report(self, frame: Frame, now_ns: int) -> None:
        """Publish a frame. It is encoded only if a client wants it."""
        encoder = self._encoder
        self.server.publish(encoder.idcodes[frame.sender], lambda: encoder.data(frame))

    def statistics(self) -> dict[str, Any]:
        """The summary's `serve`."""
        lag = {"mean": self._total_lag_s / max(self._steps, 1), "max": self._worst_lag_s}
        return {"lag": lag, **self._counts, **self.server.counts}

    def _streamed_agents(self) -> list[str]:
        document = self._run.scenario.document
        pmus = [name for name, agent in self._host.agents.items() if isinstance(agent, Pmu)]
        pdcs = [name for name, agent in self._host.agents.items() if isinstance(agent, Pdc)]
        if not pmus:
            raise document.error((), "there is no PMU to stream. Add one under agents.")
        for name in pmus + pdcs:
            try:
                encode(self._encoder.configuration(name))
            except FrameError as error:
                raise document.error(("agents", name), f"it cannot be streamed: {error}.") from None
        return pmus + pdcs

    def _start_on_the_next_second(self) -> None:
        """Stamps then fall on the UTC second, as a real PMU's do."""
        now_s = time.time()
        self._encoder.epoch_s = math.ceil(now_s)
        self._origin_ns = time.perf_counter_ns() + round((self._encoder.epoch_s - now_s) * 1e9)

    def _wall_ns(self) -> int:
        if self._origin_ns is None:
            return 0
        return time.perf_counter_ns() - self._origin_ns

    def _note_lag(self, reached_ns: int) -> None:
        lag_s = (self._wall_ns() - reached_ns) / 1e9
        self._steps += 1
        self._total_lag_s += lag_s
        self._worst_lag_s = max(self._worst_lag_s, lag_s)
        if lag_s > NOTICEABLE_LAG_S and time.monotonic() > self._noticed_s + NOTICE_EVERY_S:
            self._noticed_s = time.monotonic()
            self._tell(
                f"At {reached_ns / 1e9:.1f} s the simulation lags the wall clock by {lag_s:.2f} s."
            )

    def _take_command(self, content: bytes) -> None:
        """Take an outside controller's action, written as in a scenario, at the wall's time."""
        time_ns = max(self._wall_ns(), self._run.now_ns)
        try:
            action = self._read_command(content)
            self._host.switchyard.require_owners(action)
        except (InputError, SettingError, CaseError) as error:
            self._refuse(time_ns, error)
            return
        self._counts["commands_accepted"] += 1
        if not action.id:
            action = replace(action, id=f"{OUTSIDE}#{self._counts['commands_accepted']}")
        self._host.clock.at(time_ns, INBOX, self._hand_over, action)

    def _read_command(self, content: bytes) -> Action:
        if not self._accepts_commands:
            raise InputError("commands are not accepted; --accept-commands allows them.")
        second = int(time.monotonic())
        self._commands_by_second[second] += 1
        if self._commands_by_second[second] > MAX_COMMANDS_PER_S:
            raise InputError(f"more than {MAX_COMMANDS_PER_S} commands came within a second.")
        keys, _ = parse(content.decode(errors="replace"), "command")
        reader = Reader(Document(keys, "command", Path()), SPECIALS)
        reader.names = self._run.scenario.start.names
        return self._run.simulation.check(reader.read(Action, keys, ()))

    def _refuse(self, time_ns: int, error: Exception) -> None:
        self._counts["commands_refused"] += 1
        if self._counts["commands_refused"] > MAX_REFUSALS_LOGGED:
            return
        reason = "".join(filter(str.isprintable, str(error)))
        self._tell(f"Refused a command: {reason}")
        self._host.clock.at(time_ns, INBOX, self._log_refusal, reason)

    def _log_refusal(self, reason: str) -> None:
        self._host.log.note(OUTSIDE, "refused", "", reason)

    def _hand_over(self, action: Action) -> None:
        now_s = self._host.clock.now_ns / 1e9
        self._tell(f"At {now_s:.3f} s: a command to {action.do} {action.target}.")
        self._host.command_from_outside(OUTSIDE, action)
