"""What the scan does differently on a PLC: it watches first, and writes by consent."""

import asyncio
from collections.abc import Mapping
from typing import Any, override

from homeassistant.config_entries import SOURCE_RECONFIGURE
from homeassistant.data_entry_flow import FlowResult
from homeassistant.helpers.selector import (
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
)
import probatio

from ..lines.cclink import CcLinkLine, ListeningLine
from ..lines.cclink.replies import Heard
from ..lines.cclink.station import Item
from ..lines.cclink.watch import Watch
from ..lines.errors import LineError
from ..lines.line import Line, Protocol
from ..lines.registers.scan import Scan, listed
from ..meters.detect import recognise
from ..meters.heard import as_heard, recognise_heard
from ..runtime.kinds.cclink import CONF_LISTEN_ONLY, CONF_STATIONS
from .confirm import ConfirmSteps
from .parsing import InputError
from .readings import async_read_found


class PlcSteps[R: FlowResult[Any, Any]](ConfirmSteps[R]):
    """The steps of every line, with those of a PLC in their place on CC-Link."""

    # By address: why a station is not offered for driving, and what a program asks.
    _obstacles: Mapping[int, LineError] = {}
    _heard: Mapping[int, Mapping[Item, Heard]] = {}

    @override
    async def _async_find(self) -> None:
        if self.kind.protocol is not Protocol.CCLINK:
            await super()._async_find()
            return
        self._heard = {}
        async with self._line() as line:
            assert isinstance(line, CcLinkLine | ListeningLine)
            watches = await line.survey(self.addresses)
            if isinstance(line, CcLinkLine):
                present = self._free_to_drive(watches)
            else:
                present = [at for at, watch in watches.items() if not watch.is_machine]
            await self._async_take_scan(line, Scan(present))

    def _free_to_drive(self, watches: Mapping[int, Watch]) -> list[int]:
        if polled := [address for address, watch in watches.items() if watch.polled]:
            self.typed = {**self.typed, CONF_LISTEN_ONLY: True}
            raise InputError("base", "program_at_work", stations=listed(polled))
        self._obstacles = {
            address: error
            for address, watch in watches.items()
            if (error := watch.obstacle)
        }
        free = [address for address in watches if address not in self._obstacles]
        for address, error in self._obstacles.items():
            # Outputs in use beside an empty RWw suggest a wrong RY, for every station.
            seen = watches[address].seen
            if not free or (seen.foreign_outputs and not seen.foreign_words):
                raise error
        return free

    @override
    async def async_step_consent(self, user_input: dict[str, Any] | None = None) -> R:
        offered = list(map(str, self.scanned.present))
        error = None
        if user_input is not None:
            if ticked := user_input.get(CONF_STATIONS, offered):
                self.found = dict.fromkeys(sorted(map(int, ticked)))
                return await self._async_begin(self._async_recognise_with_consent)
            error = {"base": "nothing_chosen"}
        fields = {}
        # A line that is reconfigured drives all the meters that it has.
        if self.source != SOURCE_RECONFIGURE:
            fields[probatio.Optional(CONF_STATIONS, default=offered)] = SelectSelector(
                SelectSelectorConfig(
                    options=offered, multiple=True, mode=SelectSelectorMode.LIST
                )
            )
        in_error = {
            address
            for address, obstacle in self._obstacles.items()
            if obstacle.reason == "station_in_error"
        }
        return self.async_show_form(
            step_id="consent",
            data_schema=probatio.Schema(fields),
            errors=error,
            description_placeholders={
                **(self._consent or {}),
                "in_use": listed(self._obstacles.keys() - in_error) or "–",
                "in_error": listed(in_error) or "–",
            },
        )

    async def _async_recognise_with_consent(self) -> None:
        self._consent = None
        async with self._line() as line:
            assert isinstance(line, CcLinkLine)
            await line.prove(list(self.found))
            await self._async_recognise(line)

    @override
    async def _async_recognise(self, line: Line) -> None:
        addresses = list(self.found)
        if isinstance(line, ListeningLine):
            heard = await asyncio.gather(
                *(line.station(address).hear_out() for address in addresses)
            )
            self._heard = dict(zip(addresses, heard, strict=True))
            self.found = {a: recognise_heard(each) for a, each in self._heard.items()}
        elif isinstance(line, CcLinkLine):
            found = await asyncio.gather(*(recognise(line, a) for a in addresses))
            self.found = dict(zip(addresses, found, strict=True))
        else:
            await super()._async_recognise(line)
            return
        self._readings = await async_read_found(self.hass, line, self.found)

    @override
    async def _async_scanned(self) -> R:
        if self._heard:
            return await self.async_step_confirm()
        return await super()._async_scanned()

    @override
    def _unnamed_meters(self) -> list[int]:
        return [at for at, heard in self._heard.items() if heard and not self.found[at]]

    @override
    async def _async_next(self) -> R:
        for address in self._chosen.keys() & self._heard.keys():
            self._chosen[address] = as_heard(
                self._chosen[address], self._heard[address]
            )
        return await super()._async_next()
