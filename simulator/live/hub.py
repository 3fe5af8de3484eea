"""The market's end of the broker: routes messages, counts refusals, and watches for silence."""

import asyncio
import subprocess
from collections.abc import Mapping
from time import monotonic

import msgspec

from simulator.live.options import LONGEST_OUTAGE
from simulator.live.remote import RemoteAgent
from simulator.live.wire import protocol
from simulator.live.wire.address import Address
from simulator.live.wire.link import Link
from simulator.live.wire.protocol import Info
from simulator.live.wire.refusals import Refusals, RefusedError, excerpt

_CHECK_EVERY = 0.1
_CHECKS_BETWEEN_ANNOUNCEMENTS = 3


class Hub:
    def __init__(
        self,
        address: Address,
        run: str,
        keys: Mapping[str, str],
        timeout: float,
        *,
        lock_step: bool,
    ) -> None:
        self.run, self._lock_step = run, lock_step
        self.link = Link(address, [protocol.topic(run, "from", "+")], self._receive)
        self.seats = {
            name: RemoteAgent(name, run, key, self.link.send, timeout, lock_step=lock_step)
            for name, key in keys.items()
        }
        self.processes: Mapping[str, subprocess.Popen[bytes]] = {}
        self.refused = Refusals()
        self._prefix = protocol.topic(run, "from", "")

    def keep_only(self, names: set[str]) -> None:
        for name in self.seats.keys() - names:
            self.seats.pop(name).close()

    async def watch(self) -> None:
        while True:
            # Announced again and again, as a broker that restarts forgets retained messages.
            self.link.send(
                protocol.topic(self.run, "info"), msgspec.json.encode(Info(1, self.run, list(self.seats)))
            )
            for _ in range(_CHECKS_BETWEEN_ANNOUNCEMENTS):
                slept = monotonic()
                await asyncio.sleep(_CHECK_EVERY)
                self._check(stalled=monotonic() - slept > 1 + _CHECK_EVERY)

    def _check(self, *, stalled: bool) -> None:
        """An agent is not blamed for a stall of this process, nor in lock-step for one of the broker."""
        down = self.link.down_since
        excused = stalled or (self._lock_step and down is not None and monotonic() - down < LONGEST_OUTAGE)
        for name, seat in self.seats.items():
            seat.check(excused=excused)
            if not seat.has_started and name in self.processes and self.processes[name].poll() is not None:
                seat.lose("ended before it was ready")

    def _receive(self, topic: str, payload: bytes) -> None:
        try:
            if seat := self.seats.get(topic.removeprefix(self._prefix)):
                seat.receive(payload)
            elif topic.startswith(self._prefix):
                raise RefusedError("for no open seat")
        except RefusedError as refusal:
            self.refused.add(refusal, f"a message on {excerpt(topic)}")
