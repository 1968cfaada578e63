"""Devices on one pair of wires: who answers, when, and what was asked."""

import asyncio
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
import math
from typing import NamedTuple, Protocol

from .faults import Fault, Faults
from .framing import Framing, Request

_SILENCE = 3.5
_TIMER_SLACK = 0.002


class Device(Protocol):
    """Anything with an address on a bus."""

    def answer(self, pdu: bytes) -> bytes | None:
        """Carry out a request and give the reply, or None for silence."""


@dataclass(frozen=True)
class Wire:
    """The speed of a serial line."""

    baudrate: int = 19200
    turnaround: float = 0.02
    bits: int = 11

    def seconds(self, characters: int) -> float:
        """Give the time for a frame and the silence that sets it off from the next."""
        return (characters + _SILENCE) * self.bits / self.baudrate


class Exchange(NamedTuple):
    """A request and what came of it."""

    time: float
    """When the request started on the wire, by the event loop's monotonic clock."""
    unit: int
    pdu: bytes
    reply: bytes | None
    error: int | None
    """The exception or error code in the reply."""
    fault: Fault | None

    @property
    def function(self) -> int:
        """Give a Modbus request's function code."""
        return self.pdu[0]

    @property
    def address(self) -> int:
        """Give a Modbus request's first register."""
        return int.from_bytes(self.pdu[1:3])

    @property
    def quantity(self) -> int:
        """Give the number of registers in a Modbus read or 10h write."""
        return int.from_bytes(self.pdu[3:5])


class Bus:
    """A half-duplex line. Every attribute may be changed while it runs."""

    def __init__(
        self,
        devices: Mapping[int, Device] | None = None,
        *,
        wire: Wire | None = None,
        keep: int | None = 100_000,
    ) -> None:
        """Connect devices by address, and remember the last `keep` exchanges."""
        self.devices = dict(devices or {})
        self.wire = wire
        """Without one, replies take no time."""
        self.faults = Faults()
        self.echo = False
        """The adapter hands back everything that the master sends."""
        self.dead: set[int] = set()
        self.slow: dict[int, float] = {}
        """Extra seconds that a unit takes to answer."""
        self.quiet: dict[int, float] = {}
        """Seconds of silence that a unit needs before a request, or it misses it."""
        self.twins: set[int] = set()
        """Addresses that two devices share, so that their replies collide."""
        self.absent_time = 0.0
        """Seconds that a gateway waits for a silent unit. Other requests queue."""
        self.longest_read: int | None = None
        """The most registers that a gateway passes on in one Modbus reply."""
        self.cuts = False
        """A longer reply is cut short, rather than dropped."""
        self.padding = b""
        """What the adapter puts before and after each reply."""
        self.log: deque[Exchange] = deque(maxlen=keep)
        self.count = 0
        self.on_exchange: Callable[[Exchange], None] | None = None
        self._free = -math.inf
        self._held_until = -math.inf
        self._overshoot = 0.0
        self._working: dict[int, float] = {}
        self._due: deque[tuple[float, Callable[[bytes], None], bytes]] = deque()
        self._timer: asyncio.TimerHandle | None = None

    @property
    def exceptions(self) -> list[Exchange]:
        """List the remembered requests that drew an exception."""
        return [exchange for exchange in self.log if exchange.error is not None]

    @property
    def writes(self) -> list[Exchange]:
        """List the remembered Modbus writes."""
        return [e for e in self.log if e.function in {0x05, 0x06, 0x0F, 0x10}]

    def carry(
        self, request: Request, framing: Framing, send: Callable[[bytes], None]
    ) -> None:
        """Put a request on the line, and `send` whatever comes back when it is due."""
        now = asyncio.get_running_loop().time()
        unit, wire = request.unit, self.wire
        # The master was told late by as much as the last timer overshot: make it good.
        start = (
            max(now - self._overshoot, self._free) if wire or self.absent_time else now
        )
        self._overshoot = 0
        heard = unit not in self.quiet or now - self._free >= self.quiet[unit]
        heard &= max(now, self._free) >= self._held_until
        self._free = due = start + (
            wire.seconds(framing.characters(request.frame)) if wire else 0
        )

        reply = self._ask(request, framing) if heard else None
        fault = self.faults.draw(unit) if reply else None
        if not reply and unit != framing.broadcast:
            self._free = due = due + self.absent_time
            reply = framing.absent(request)
        error = framing.error(reply) if reply else None
        self._record(Exchange(start, unit, request.pdu, reply, error, fault))

        if self.echo or fault is Fault.ECHO:
            self._deliver(now, due, send, request.frame)
        if not reply or not (frame := self._passed(fault, framing, request, reply)):
            return
        delay = self.slow.get(unit, 0) + (
            self.faults.late_by if fault is Fault.LATE else 0
        )
        # A device answers in order, but its dawdling does not stop its neighbours.
        behind = self._working.get(unit, -math.inf) > due
        due = (self._working[unit] if behind else due) + delay
        if wire:
            due += wire.turnaround + wire.seconds(framing.characters(frame))
            # A request is lost while a device with a `hold_off` still drives the wire.
            if hold_off := getattr(self.devices.get(unit), "hold_off", 0):
                self._held_until = due + hold_off
        if delay or behind:
            self._working[unit] = due
        else:
            self._free = due
        self._deliver(now, due, send, frame)

    def drop(self, send: Callable[[bytes], None]) -> None:
        """Forget the replies that were on their way to a master that has gone."""
        self._due = deque(entry for entry in self._due if entry[1] != send)
        if not self._due:
            self._working.clear()
        self._arm()

    def _ask(self, request: Request, framing: Framing) -> bytes | None:
        if request.unit == framing.broadcast:
            for unit in self.devices.keys() - self.dead:
                self.devices[unit].answer(request.pdu)
        elif request.unit in self.devices and request.unit not in self.dead:
            return self.devices[request.unit].answer(request.pdu)
        return None

    def _passed(
        self, fault: Fault | None, framing: Framing, request: Request, reply: bytes
    ) -> bytes:
        """Give what is left of a reply after the wire, the gateway and the adapter."""
        frame = self.faults.spoil(fault, framing, request, reply)
        if frame and request.unit in self.twins:
            frame = framing.garble(frame)
        excess = len(reply) - 2 - 2 * (self.longest_read or len(reply))
        if excess > 0 and reply[0] in {0x03, 0x04}:
            frame = frame[:-excess] if self.cuts else b""
        return frame and self.padding + frame + self.padding

    def _record(self, exchange: Exchange) -> None:
        self.count += 1
        self.log.append(exchange)
        if self.on_exchange:
            self.on_exchange(exchange)

    def _deliver(
        self, now: float, due: float, send: Callable[[bytes], None], data: bytes
    ) -> None:
        if due <= now and not (self._due and self._due[0][0] <= now):
            send(data)
            return
        self._due.insert(sum(entry[0] <= due for entry in self._due), (due, send, data))
        self._arm()

    def _arm(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None
        if self._due:
            self._timer = asyncio.get_running_loop().call_at(
                self._due[0][0], self._send_next
            )

    def _send_next(self) -> None:
        due, send, data = self._due.popleft()
        self._overshoot = min(
            max(asyncio.get_running_loop().time() - due, 0), _TIMER_SLACK
        )
        self._free = max(self._free, due)
        self._arm()
        send(data)
