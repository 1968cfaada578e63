"""CC-Link stations, reached through the devices that their master PLC refreshes."""

from typing import override

from ..line import Line, NetworkLink, Protocol, Timing
from ..scheduler import Scheduler
from .devices import Refresh
from .plc import Plc
from .station import CcLinkStation


class CcLinkLine(Line):
    """A MELSEC PLC. Its stations work side by side, and share its requests."""

    protocol = Protocol.CCLINK

    def __init__(self, link: NetworkLink, timing: Timing, refresh: Refresh) -> None:
        """Touch nothing yet."""
        self.scheduler = Scheduler(timing, self.notify, parallel=True)
        self._plc = Plc(link, refresh.family, timing.timeout)
        self._refresh = refresh
        self._stations: dict[int, CcLinkStation] = {}

    @override
    def station(self, address: int) -> CcLinkStation:
        if address not in self._stations:
            self._stations[address] = CcLinkStation(
                address, self._refresh, self._plc, self.scheduler, self.notify
            )
        return self._stations[address]

    @override
    async def close(self) -> None:
        await self.scheduler.close()
        await self._plc.close()
