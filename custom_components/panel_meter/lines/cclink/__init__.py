"""CC-Link stations, reached through the devices that their master PLC refreshes."""

from typing import override

from ..line import BaseLine, NetworkLink, Protocol, Timing
from .devices import Refresh
from .plc import Plc
from .station import CcLinkStation


class CcLinkLine(BaseLine[CcLinkStation]):
    """A MELSEC PLC. Its stations work side by side, and share its requests."""

    protocol = Protocol.CCLINK

    def __init__(self, link: NetworkLink, timing: Timing, refresh: Refresh) -> None:
        """Touch nothing yet."""
        super().__init__(timing, parallel=True)
        self._plc = Plc(link, refresh.family, timing.timeout)
        self._refresh = refresh

    @override
    def _make_station(self, address: int) -> CcLinkStation:
        return CcLinkStation(
            address, self._refresh, self._plc, self.scheduler, self.notify
        )

    @override
    async def _close_link(self) -> None:
        await self._plc.close()
