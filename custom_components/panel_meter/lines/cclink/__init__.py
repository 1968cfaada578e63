"""CC-Link stations, reached through the devices that their master PLC refreshes."""

from abc import abstractmethod
import asyncio
from collections.abc import Sequence
from random import Random
from typing import override

from ..errors import LineError, LinkError
from ..line import BaseLine, LineOwner, NetworkLink, Protocol
from ..timing import Timing
from .connection import Connection
from .devices import Refresh
from .image import READY, Image
from .listener import Listener
from .plc import Plc
from .station import CcLinkStation
from .survey import survey
from .watch import Watch

# Seconds from request to request: under 50 a second to drive, and under 20 to listen.
_DRIVING_GAP = 0.021
_LISTENING_GAPS = (0.052, 0.066)


class PlcLine[S: CcLinkStation | Listener](BaseLine[S]):
    """A MELSEC PLC. Its stations work side by side, and share its requests."""

    protocol = Protocol.CCLINK

    def __init__(
        self,
        link: NetworkLink,
        timing: Timing,
        refresh: Refresh,
        owner: LineOwner | None = None,
    ) -> None:
        """Touch nothing yet."""
        super().__init__(timing, owner, parallel=True)
        self._plc = Plc(Connection(link, refresh.family, timing.timeout, self._gap))
        self._refresh = refresh

    async def survey(self, addresses: Sequence[int]) -> dict[int, Watch]:
        """Watch some addresses, and return those at which there is a station."""
        refresh, plc = self._refresh, self._plc
        return await survey([Image(a, refresh, plc, self.notify) for a in addresses])

    @abstractmethod
    def _gap(self) -> float:
        """Return the seconds from this request to the next."""

    @override
    async def _close_link(self) -> None:
        try:
            await asyncio.gather(*(s.close() for s in self._stations.values()))
        finally:
            await self._plc.close()


class CcLinkLine(PlcLine[CcLinkStation]):
    """A PLC whose meters are driven from here."""

    async def prove(self, addresses: Sequence[int]) -> None:
        """Have each station answer as a meter, or raise `LineError` if none does.

        They are tried one by one until the first has shown the devices to be right.
        """
        stations = [self.station(address) for address in addresses]
        try:
            for station, *others in (stations[n:] for n in range(len(stations))):
                try:
                    await self._try(station, others[:1])
                except LineError:
                    if not (others and station.is_stranger):
                        raise
                else:
                    await asyncio.gather(*map(_ask, others))
                    return
        finally:
            for station in stations:
                station.withdraw()
                station.image.end_report()

    async def _try(self, station: CcLinkStation, others: list[CcLinkStation]) -> None:
        for other in others if not self._plc.proven else ():
            # If RY is a station out, the flag goes to this neighbour. Without a command
            # it would raise its error flag, which we would not be free to reset.
            if (await other.image.peek() or other.image.seen).state == READY:
                await other.load_probe()
        await station.inputs()

    @override
    def _gap(self) -> float:
        return _DRIVING_GAP

    @override
    def _make_station(self, address: int) -> CcLinkStation:
        return CcLinkStation(
            address, self._refresh, self._plc, self.scheduler, self.notify
        )


class ListeningLine(PlcLine[Listener]):
    """A PLC whose own program polls the meters. Nothing on this line can write."""

    listens = True

    def __init__(
        self,
        link: NetworkLink,
        timing: Timing,
        refresh: Refresh,
        owner: LineOwner | None = None,
    ) -> None:
        """Touch nothing yet."""
        super().__init__(link, timing, refresh, owner)
        self._random = Random(0)

    @override
    def _gap(self) -> float:
        # Uneven, or the samples could keep meeting the same step of the program.
        return self._random.uniform(*_LISTENING_GAPS)

    @override
    def _make_station(self, address: int) -> Listener:
        return Listener(address, self._refresh, self._plc, self.notify)


async def _ask(station: CcLinkStation) -> None:
    """Prove a station. One that is no meter just stays unproven."""
    try:
        await station.inputs()
    except LinkError:
        raise
    except LineError:
        return
