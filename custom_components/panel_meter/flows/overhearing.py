"""The scan of a Modbus line that only listens."""

from collections.abc import Mapping
from contextlib import suppress
from typing import override

from ..lines.errors import LineError, LinkError
from ..lines.listening import ListeningRtuLine, Overheard
from ..lines.registers.scan import Scan, listed
from ..meters.detect import candidates
from ..meters.driver import Profile
from ..meters.families import charts
from ..meters.overheard.proposal import Hearing
from ..runtime.config.meter_files import async_meter_files
from .other_master import async_listen
from .parsing import parse_addresses
from .paused import paused
from .readings import async_read_found
from .scanner import Scanner, addresses_in

# Seconds for each other speed and parity.
_TRIAL = 2.5


class OverhearingScanner(Scanner):
    """Tells the meters by their replies to the line's own master."""

    silence = "nothing_heard"
    recognises_most = False
    _stations: Mapping[int, Overheard] = {}

    @property
    @override
    def unnamed(self) -> list[int]:
        return [address for address, found in self.found.items() if not found]

    @override
    def completed(self, address: int, profile: Profile) -> Profile:
        return self._hearing(address, profile).profile

    @override
    def may_be(self, address: int, profile: Profile) -> bool:
        return self._hearing(address, profile).is_possible

    @override
    def tells_energy(self, address: int, profile: Profile) -> bool:
        return any("energy" in key for key in self._hearing(address, profile).asked)

    @override
    async def run(self) -> None:
        self.files = await async_meter_files(self.hass)
        if self.try_other_settings:
            async with paused(self.hass, self.entry):
                await self._find_settings()
        async with self._line() as line:
            assert isinstance(line, ListeningRtuLine)
            await line.survey(self.progress)
            self.scanned = Scan(self._wanted(line))
            self._stations = {at: line.station(at) for at in self.scanned.present}
            self.found = {}
            for address in self._stations:
                fitting = await candidates(line, address, self.files)
                self.found[address] = next(iter(fitting), None)
                if len(fitting) > 1:
                    self.rivals[address] = [
                        (profile, await self._read(line, address, profile))
                        for profile in fitting
                    ]
            self.readings = await async_read_found(
                self.hass, line, self.found, self.files
            )

    def _hearing(self, address: int, profile: Profile) -> Hearing:
        chart = charts(self.files)[profile.family]
        return Hearing(chart, profile, self._stations[address])

    def _wanted(self, line: ListeningRtuLine) -> list[int]:
        """Return the units to list. Raises a `LineError` if there is none."""
        kind = self.kind
        ours = addresses_in(self.entry) if self.running else []
        units = [unit for unit in line.units if unit not in ours]
        # It costs nothing to hear every address, so only a list that was typed limits.
        usual = parse_addresses(kind.addresses, kind.highest)
        limited = self.addresses != [at for at in usual if at not in ours]
        if wanted := [unit for unit in units if unit in self.addresses or not limited]:
            return wanted
        if units and not self.running:
            raise LineError("", "others_heard", addresses=listed(units))
        if line.units:
            raise LineError("", self.silence)
        line.require_requests()
        asked = [unit for unit, polls in line.traffic.polls.items() if polls]
        raise LineError(
            "", "requests_only" if asked else self.silence, addresses=listed(asked)
        )

    async def _find_settings(self) -> None:
        for done, data in enumerate(others := self.kind.alternatives(self.data), 1):
            with suppress(LinkError):
                if (await async_listen(data, _TRIAL)).has_master:
                    self.data = data
                    return
            self.progress(done / len(others))
