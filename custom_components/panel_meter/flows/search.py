"""Finds the framing, settings and provider with which a line's meters answer."""

import asyncio
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from typing import Any

from homeassistant.const import CONF_TYPE
from homeassistant.core import HomeAssistant

from ..const import CONF_EXCLUSIVE
from ..lines.errors import EchoError, LineError, LinkError, NoAnswerError
from ..lines.line import Line, NetworkLink, Protocol
from ..lines.quirks import Quirks
from ..lines.registers.scan import SLOW_GATEWAY, Progress, Scan, expect_any_device, scan
from ..runtime.kinds import KINDS
from ..runtime.kinds.modbus import as_udp, in_use_as, other_framing
from ..runtime.link.connection import line_for_flow, timing_in
from ..runtime.link.neighbours import connections_to
from .parsing import parse_addresses

# Of several failures, the user is told the one that got furthest.
_BY_PROGRESS = ("garbled", "addresses_held", "no_answer")
_SHARED_ATTEMPTS = 3
# Seconds for a gateway that takes one client to notice that the last has gone.
_HANDOVER = 1.5


class Search:
    """Leaves what worked in `data`, `options` and `addresses`, and `found` filled."""

    found: Scan

    def __init__(
        self,
        hass: HomeAssistant,
        data: dict[str, Any],
        options: dict[str, Any],
        addresses: Sequence[int],
        progress: Progress,
        *,
        ours: Collection[int],
        quirks: Quirks,
    ) -> None:
        """Start from what the user typed. `ours` are the line's present meters."""
        self.data = data
        self.options = options
        self.addresses = addresses
        self._hass = hass
        self._quirks = quirks
        self._progress = progress
        self._ours = ours
        kind = KINDS[data[CONF_TYPE]]
        self._modbus = kind.protocol is Protocol.MODBUS
        self._networked = isinstance(kind.link(data), NetworkLink)
        self._in_use = connections_to(hass, kind.link(data)) if self._modbus else {}
        self._failures: list[LineError] = []
        self._inconclusive: list[dict[str, Any]] = []

    async def run(self, alternatives: Sequence[dict[str, Any]]) -> None:
        """Scan until something answers. Raises the `LineError` that got furthest."""
        typed = self.data
        framings = [typed, *other_framing(typed)]
        if self._in_use:
            # A neighbour's connection shows the framing, and must stay the only one.
            framings = in_use_as(framings, self._in_use) or [typed]
        if await self._try_each(framings):
            return
        failure = min(self._failures, key=_rank)
        if failure.reason == "no_answer" and self._inconclusive:
            # A gateway's queue may have held every reply back.
            alternatives = self._inconclusive[:1]
        elif failure.reason == "port_closed":
            alternatives = as_udp(typed)
        for data in alternatives:
            if await self._try(data, patient=data in framings):
                return
        raise failure

    @asynccontextmanager
    async def line(self) -> AsyncIterator[Line]:
        """Hold the line, turning `exclusive` on if only that lets a meter answer."""
        if self._scans_exclusively:
            async with self._open(self.data, self.options) as line:
                if await self._carries_replies(line):
                    yield line
                    return
            self.options = {**self.options, CONF_EXCLUSIVE: True}
        async with self._open(self.data, self.options) as line:
            if self._networked and not self._in_use:
                # The gateway may not yet have noticed that the scan's link has gone.
                await self._carries_replies(line)
            yield line

    def _open(
        self, data: dict[str, Any], options: dict[str, Any]
    ) -> AbstractAsyncContextManager[Line]:
        return line_for_flow(self._hass, data, options, self._quirks)

    def _addresses_for(self, data: dict[str, Any]) -> Sequence[int]:
        """Add another kind's usual addresses, if the form's were left as proposed."""
        chosen, tried = (
            parse_addresses(kind.addresses, kind.highest)
            for kind in (KINDS[self.data[CONF_TYPE]], KINDS[data[CONF_TYPE]])
        )
        if self._ours or self.addresses != chosen:
            return self.addresses
        return sorted({*chosen, *tried})

    @property
    def _scans_exclusively(self) -> bool:
        """Whether a line that is to be shared is scanned on a link of our own.

        That shows late and garbled replies, which the shared connection hides.
        """
        return self._modbus and not (self._in_use or self.options.get(CONF_EXCLUSIVE))

    async def _try_each(self, framings: Sequence[dict[str, Any]]) -> bool:
        for data in framings:
            if await self._try(data):
                return True
            # The gateway may not yet have seen the link that listened go.
            first = [err.reason for err in self._failures] == ["hung_up"]
            if first and await self._try(data):
                return True
            failure = self._failures[-1]
            unreachable = isinstance(failure, LinkError) and failure.reason != "hung_up"
            if unreachable or (
                isinstance(failure, NoAnswerError) and self.found.replied
            ):
                break
        return False

    async def _try(self, data: dict[str, Any], *, patient: bool = False) -> bool:
        options = self.options
        if self._scans_exclusively:
            options = {**options, CONF_EXCLUSIVE: True}
        timeout, addresses = timing_in(options).timeout, self._addresses_for(data)
        if self._failures and self._networked:
            await asyncio.sleep(_HANDOVER)
        try:
            async with self._open(data, options) as line:
                self.found = await scan(
                    line,
                    addresses,
                    max(timeout, SLOW_GATEWAY) if patient else timeout,
                    self._progress,
                    ours=self._ours,
                    # Another integration's own flow holds no unit that can be seen.
                    patient=patient or bool(self._in_use),
                )
            if self.found.may_be_queued:
                self._inconclusive.append(data)
            self.found.require_meters()
        except LineError as err:
            self._failures.append(err)
            return False
        self.data, self.addresses = data, addresses
        return True

    async def _carries_replies(self, line: Line) -> bool:
        """Tell if a line does. A shared one fails on echo, or transaction id 0."""
        station = line.station(self.found.present[0])
        for _ in range(_SHARED_ATTEMPTS):
            try:
                with suppress(EchoError):
                    expect_any_device(line, station.address)
                    if await station.answers(timing_in(self.options).timeout):
                        return True
            except LinkError:
                await asyncio.sleep(_HANDOVER)
        return False


def _rank(failure: LineError) -> int:
    reason = failure.reason
    return _BY_PROGRESS.index(reason) if reason in _BY_PROGRESS else len(_BY_PROGRESS)
