"""The KW2M on either protocol. It acknowledges any write, so each is read back."""

from datetime import datetime
from decimal import Decimal

from modbus_connection.encode import encode_int

from ...lines.errors import IllegalAddressError
from ...lines.line import Protocol, RegisterStation
from ...lines.mewtocol import MewtocolStation
from ..bcd import decode_time, encode_time
from ..clock import set_clock
from ..confirm import confirm, send_once
from ..driver import Clock, Family, Log, MeterError, OtherMeterError, Profile
from ..points import Counter, Measurement, Reading, Value, is_output
from ..preset import preset_counts, set_count
from ..registers import RegisterDriver
from .changes import SetUpWatch
from .formats import integer
from .logs import MonthlyDemandLog, TariffLog
from .models import MANUFACTURER, MODEL_X, NAME, PROFILES, circuits, questions, units
from .outputs import LevelOutput
from .set_up import may_be_kw2m, recognise
from .table import CALENDAR, LAYOUT, table

# The most that a counter counts between a preset and its read-back.
_COUNTED_ON = 10_000


class Kw2mDriver(RegisterDriver[None]):
    """A main unit with its expansion units."""

    status_with_measurements = True
    single_writes = True
    scale = None

    def __init__(
        self, profile: Profile, station: RegisterStation, clock: Clock
    ) -> None:
        """Take the table for the profile."""
        self._table = table(profile)
        super().__init__(profile, station, clock, self._table.registers, LAYOUT)
        self._watch = SetUpWatch(station, profile)
        self._units = {p.unit: p.key("") for p, _ in units(profile) if p.unit}
        # The units whose last measurements were not all zero.
        self._measuring: set[int] = set()
        # The register in this protocol's own list is tried first.
        order = -1 if isinstance(station, MewtocolStation) else 1
        self._outputs = {
            key: LevelOutput(station, self.registers[key].address, levels[::order])
            for key, levels in self._table.levels.items()
        }
        logs: dict[str, Log] = {}
        for place in circuits(profile) if profile.model == MODEL_X else ():
            own = station, place, profile.wiring
            logs[place.key("monthly_demand")] = MonthlyDemandLog(*own)
            logs[place.key("tariffs")] = TariffLog(*own, self._now)
        self.logs = logs

    async def refresh(self) -> Profile:
        """Check that this can be a KW2M, and follow its set-up. It has no factors."""
        try:
            ours = await may_be_kw2m(self.station)
        except IllegalAddressError as err:
            raise OtherMeterError from err
        if not ours:
            raise OtherMeterError
        try:
            return await self._watch.present_profile()
        except IllegalAddressError:
            # A meter that refuses the registers of a unit that it lacks tells nothing.
            return self.profile

    async def read(self, keys: frozenset[str]) -> dict[str, Value]:
        """Read points, but give no zeros for a unit that reads like an empty place.

        Its relays are off either way, and its counters are left out.
        """
        values, watch = await super().read(keys), self._watch
        for number, prefix in reversed(self._units.items()):
            own = [key for key in values if key.startswith(prefix)]
            measures = any(isinstance(self.points[key], Measurement) for key in own)
            if any(_is_something(values[key]) for key in own):
                watch.last_unit = max(watch.last_unit, number)
                self._measuring |= {number} if measures else set()
            elif measures and number in self._measuring:
                self._measuring.remove(number)
                await watch.find_last_unit()
            if number > watch.last_unit:
                for key in own:
                    if isinstance(point := self.points[key], Counter):
                        del values[key]
                    elif not is_output(point):
                        values[key] = None
        return values

    async def write(self, key: str, value: Value) -> Value:
        """Switch an output, or write a setting."""
        if output := self._outputs.get(key):
            await output.switch(bool(value))
            return value
        return await super().write(key, value)

    async def press(self, key: str) -> None:
        """Run a command. The caller checks reset counters and maxima."""
        if key == "sync_clock":
            await set_clock(
                self.read_clock,
                lambda time: self.send(CALENDAR, encode_time(time)[::-1]),
                self.clock,
            )
        else:
            await super().press(key)
            if alarms := self._table.alarms.get(key):
                await self._confirm_ended(alarms)

    async def preset(self, key: str, value: Decimal) -> None:
        """Write an energy or a pulse count."""
        address, kind = self.registers[key].address, self._table.formats[key]
        raw = preset_counts(value, kind.exponent, kind.highest)
        words = encode_int(raw, count=kind.size, word_order="little")

        async def count() -> int:
            return integer(await self.station.read(address, kind.size))

        async def write() -> None:
            await send_once(self.send(address, words, repeatable=False))

        await set_count(count, write, raw, _COUNTED_ON)

    async def read_clock(self) -> datetime | None:
        """Return the time on its calendar."""
        return decode_time((await self.station.read(CALENDAR, 3))[::-1])

    async def _now(self) -> datetime:
        return await self.read_clock() or self.clock()

    async def _confirm_ended(self, alarms: frozenset[str]) -> None:
        async def ended() -> bool:
            return not any((await self.read(alarms)).values())

        try:
            await confirm(ended)
        except MeterError as err:
            raise MeterError(reason="leakage_persists") from err


def _is_something(value: Value) -> bool:
    return bool(value.value if isinstance(value, Reading) else value)


FAMILY = Family(
    name=NAME,
    manufacturer=MANUFACTURER,
    protocols=frozenset({Protocol.MODBUS, Protocol.MEWTOCOL}),
    models=PROFILES,
    recognise=recognise,
    driver=Kw2mDriver,
    questions=questions,
    # On RS-485 it is 1 to 99 (1.4.1).
    spare_address=247,
    # 1.2
    hold_off=0.02,
)
