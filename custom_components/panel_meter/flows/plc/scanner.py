"""The scan of a PLC: it watches first, and writes only by consent."""

import asyncio
from collections.abc import Mapping
from typing import override

from ...const import CONF_LISTEN_ONLY
from ...lines.cclink import CcLinkLine, ListeningLine
from ...lines.cclink.words import Data, Item
from ...lines.errors import LineError
from ...lines.heard import Heard
from ...lines.registers.scan import Scan, listed
from ...meters.detect import recognise
from ...meters.driver import Profile
from ...meters.heard import as_heard, recognise_heard
from ...runtime.kinds.cclink import refresh_in
from ..parsing import InputError
from ..readings import async_read_found
from ..scanner import Scanner
from .consent import StationConsent


class DrivingScanner(Scanner):
    """Asks the stations that the user has ticked what they are."""

    silence = "no_station_ready"
    writes = True
    consent: StationConsent | None

    @override
    async def run(self) -> None:
        consent, self.consent = self.consent, None
        async with self._line() as line:
            assert isinstance(line, CcLinkLine)
            if consent:
                await self._ask(line, consent.ticked)
            else:
                await self._watch(line)

    async def _watch(self, line: CcLinkLine) -> None:
        watches = await line.survey(self.addresses)
        if polled := [station for station, watch in watches.items() if watch.polled]:
            self.proposed = {CONF_LISTEN_ONLY: True}
            raise InputError("base", "program_at_work", stations=listed(polled))
        obstacles: dict[int, LineError] = {
            station: error
            for station, watch in watches.items()
            if (error := watch.obstacle)
        }
        free = [station for station in watches if station not in obstacles]
        for station, error in obstacles.items():
            # Outputs in use beside an empty RWw suggest a wrong RY, for every station.
            seen = watches[station].seen
            if not free or (seen.foreign_outputs and not seen.foreign_words):
                raise error
        self.scanned = Scan(free)
        self.scanned.require_meters()
        # A line that moves will drive every meter that it has, the silent ones too.
        moves = bool(self.entry) and not self.running
        self.consent = StationConsent(
            refresh_in(self.data),
            self.addresses if moves else free,
            obstacles,
            needs_all=moves,
        )

    async def _ask(self, line: CcLinkLine, ticked: list[int]) -> None:
        stations = [station for station in ticked if station in self.scanned.present]
        await line.prove(stations)
        profiles = await asyncio.gather(*(recognise(line, s) for s in stations))
        self.found = dict(zip(stations, profiles, strict=True))
        self.readings = await async_read_found(self.hass, line, self.found)


class ListeningScanner(Scanner):
    """Tells the meters by their replies to the PLC's own program."""

    silence = "no_station_ready"
    recognises_most = False
    _heard: Mapping[int, Mapping[Item, Heard[Data]]] = {}

    @property
    @override
    def unnamed(self) -> list[int]:
        return [at for at, heard in self._heard.items() if heard and not self.found[at]]

    @override
    def completed(self, address: int, profile: Profile) -> Profile:
        return as_heard(profile, self._heard[address])

    @override
    async def run(self) -> None:
        async with self._line() as line:
            assert isinstance(line, ListeningLine)
            watches = await line.survey(self.addresses)
            stations = [at for at, watch in watches.items() if not watch.is_machine]
            self.scanned = Scan(stations)
            self.scanned.require_meters()
            heard = await asyncio.gather(
                *(line.station(s).hear_out() for s in stations)
            )
            self._heard = dict(zip(stations, heard, strict=True))
            self.found = {at: recognise_heard(each) for at, each in self._heard.items()}
            self.readings = await async_read_found(self.hass, line, self.found)
