"""Finds out which meters are on a line, for every flow that needs to know."""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_ADDRESS, CONF_TYPE
from homeassistant.core import HomeAssistant

from ..const import CONF_ADDRESSES, CONF_LISTEN_ONLY
from ..lines.errors import LineError
from ..lines.line import Line
from ..lines.modbus import ModbusLine
from ..lines.quirks import Quirks
from ..lines.registers.scan import SLOW_GATEWAY, Progress, Scan, scan
from ..meters.detect import answers_everywhere, candidates
from ..meters.driver import Profile
from ..meters.families import family_of
from ..meters.files.folder import SHIPPED, MeterFiles
from ..meters.hold_off import on_own_port
from ..runtime.config.meter_files import async_meter_files
from ..runtime.kinds import KINDS
from ..runtime.kinds.base import LineKind
from ..runtime.kinds.modbus import MODBUS_RTU_OVER_TCP
from ..runtime.link.connection import line_for_flow, timing_in
from ..runtime.link.neighbours import connections_to
from .other_master import async_require_silence
from .parsing import InputError
from .paused import paused
from .readings import async_read_found
from .search import Search


def addresses_in(entry: ConfigEntry | None) -> list[int]:
    """Return the addresses of the meters that a line has already."""
    subentries = entry.subentries.values() if entry else ()
    return sorted(subentry.data[CONF_ADDRESS] for subentry in subentries)


class Consent(ABC):
    """What the user must allow before a scan can go on."""

    fields: dict[Any, Any]
    # Markdown, for the form's description.
    placeholders: dict[str, str]

    @abstractmethod
    def take(self, answers: dict[str, Any]) -> None:
        """Note what was allowed. Raises `InputError`."""


@dataclass(eq=False)
class Scanner:
    """Scans a line whose stations can be asked without writing anything.

    Afterwards `data` and `options` are the settings with which the meters answered.
    """

    # The error that a form shows when nothing answers.
    silence: ClassVar[str] = "no_answer"
    # If not, it is no error that no model was recognised, and the user is asked.
    recognises_most: ClassVar[bool] = True
    writes: ClassVar[bool] = False

    hass: HomeAssistant
    data: dict[str, Any]
    options: dict[str, Any]
    addresses: list[int]
    progress: Progress
    # The line's entry, unless the line is new.
    entry: ConfigEntry | None = None
    # Whether to scan through the running line, rather than try `data` in its place.
    running: bool = False
    try_other_settings: bool = False
    # Whether to send although something is heard that may be another master.
    anyway: bool = False

    scanned: Scan = field(default_factory=Scan, init=False)
    # By address: what answered, with the profile of each supported meter.
    found: dict[int, Profile | None] = field(default_factory=dict, init=False)
    readings: dict[int, list[str]] = field(default_factory=dict, init=False)
    # By address, where several maps fit: each profile with what it reads.
    rivals: dict[int, list[tuple[Profile, list[str]]]] = field(
        default_factory=dict, init=False
    )
    files: MeterFiles = field(default=SHIPPED, init=False)
    quirks: Quirks = field(default_factory=Quirks, init=False)
    # Set if `run` stopped to ask. Once it is given, `run` goes on.
    consent: Consent | None = field(default=None, init=False)
    # The form's fields that should change before it is sent again.
    proposed: dict[str, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        """Remember what was typed."""
        self._typed = self.data

    @property
    def kind(self) -> LineKind:
        """The kind of line."""
        return KINDS[self.data[CONF_TYPE]]

    @property
    def corrected(self) -> bool:
        """Whether the meters answered with other settings than were typed."""
        return self.data != self._typed

    @property
    def unnamed(self) -> list[int]:
        """The addresses that are sure to be meters, of an unknown model."""
        return []

    def completed(self, address: int, profile: Profile) -> Profile:
        """Return the profile to store, given the one that the user confirmed."""
        return profile

    def may_be(self, address: int, profile: Profile) -> bool:
        """Tell if a model that the user names can be what was found."""
        return True

    def tells_energy(self, address: int, profile: Profile) -> bool:
        """Tell if a meter will have a total."""
        return True

    def label(self, address: int, profile: Profile) -> str:
        """Return what a meter that was found is, and what it reads."""
        if rivals := self.rivals.get(address):
            return " / ".join(self.described(rival, []) for rival, _ in rivals)
        return self.described(profile, self.readings.get(address, []))

    def described(self, profile: Profile, readings: list[str]) -> str:
        """Return a meter's maker, model and wiring, with some readings."""
        maker = family_of(self.kind.protocol, profile, self.files).manufacturer
        wiring = profile.wiring.upper().replace("_", " ")
        return " · ".join([f"{maker} {profile.model} ({wiring})", *readings])

    async def run(self) -> None:
        """Fill `found`. Raises `LineError` or `InputError`."""
        self.files = await async_meter_files(self.hass)
        if self.running:
            await self._scan_as_set_up()
        else:
            await self._search()

    @asynccontextmanager
    async def _line(self) -> AsyncIterator[Line]:
        if not (self.entry and self.running):
            async with (
                paused(self.hass, self.entry),
                line_for_flow(self.hass, self.data, self.options, self.quirks) as line,
            ):
                yield line
            return
        # Not a second connection, since a gateway may take only one.
        line, ours = self.entry.runtime_data.line, addresses_in(self.entry)
        try:
            yield line
        finally:
            await line.release_except(ours)

    async def _scan_as_set_up(self) -> None:
        timeout, ours = timing_in(self.options).timeout, addresses_in(self.entry)
        async with self._line() as line:
            # A running line hears other masters all the time.
            rtu = isinstance(line, ModbusLine) and line.rtu and line.unasked
            if rtu and rtu.second_master.present and not self.anyway:
                raise LineError("", "line_busy")
            sweep = partial(
                scan, line, self.addresses, progress=self.progress, ours=ours
            )
            self.scanned = await sweep(timeout)
            if self.scanned.may_be_queued:
                self.scanned = await sweep(max(timeout, SLOW_GATEWAY), patient=True)
            self.scanned.require_meters()
            await self._recognise(line)

    async def _search(self) -> None:
        others = self.kind.alternatives(self.data) if self.try_other_settings else []
        async with paused(self.hass, self.entry):
            await self._require_silence()
            search = Search(
                self.hass,
                self.data,
                self.options,
                self.addresses,
                self.progress,
                ours=addresses_in(self.entry),
                quirks=self.quirks,
            )
            await search.run(others)
            self.data, self.addresses = search.data, list(search.addresses)
            self.scanned = search.found
            async with search.line() as line:
                self.options = search.options
                await self._recognise(line)

    async def _require_silence(self) -> None:
        # Then the master is Home Assistant itself, whose link must stay the only one.
        if connections_to(self.hass, self.kind.link(self.data)):
            return
        try:
            await async_require_silence(
                self.data, len(self.addresses), anyway=self.anyway
            )
        except LineError as err:
            if err.reason == "master_heard":
                self.proposed = {CONF_LISTEN_ONLY: True}
                if not self.kind.transparent:
                    self.data = {**self.data, CONF_TYPE: MODBUS_RTU_OVER_TCP.name}
            raise

    async def _recognise(self, line: Line) -> None:
        present = list(self.scanned.present)
        if own_port := await answers_everywhere(
            line, self.addresses, present, self.files
        ):
            if self.running and addresses_in(self.entry):
                raise InputError(CONF_ADDRESSES, "already_configured")
            del present[1:]
        self.found = {}
        for done, address in enumerate(present, 1):
            fitting = await candidates(line, address, self.files)
            if own_port:
                fitting = [on_own_port(line, profile) for profile in fitting]
            self.found[address] = next(iter(fitting), None)
            if len(fitting) > 1:
                self.rivals[address] = [
                    (profile, await self._read(line, address, profile))
                    for profile in fitting
                ]
            self.progress(done / len(present))
        # Two devices at one address may answer a probe alike, and then collide.
        for address in present:
            errors = line.scheduler.stats(address).errors
            if not self.found[address] and errors["bad_reply"] > 1:
                del self.found[address]
                self.scanned.present.remove(address)
                self.scanned.garbled.append(address)
        self.scanned.require_meters()
        sure = {at: found for at, found in self.found.items() if at not in self.rivals}
        self.readings = await async_read_found(self.hass, line, sure, self.files)

    async def _read(self, line: Line, address: int, profile: Profile) -> list[str]:
        texts = await async_read_found(self.hass, line, {address: profile}, self.files)
        return texts.get(address, [])
