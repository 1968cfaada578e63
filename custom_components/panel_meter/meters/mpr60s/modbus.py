"""The MPR60S on Modbus."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from modbus_connection.decode import decode_uint32

from ...lines.errors import LineError
from ...lines.line import Protocol, Span
from ...lines.modbus import ModbusStation
from ..clock import set_clock
from ..confirm import send_once
from ..driver import (
    Clock,
    Family,
    MeterError,
    OtherMeterError,
    OutOfRangeError,
    Profile,
)
from ..points import Value
from ..preset import set_count
from ..registers import RegisterDriver
from ..transformers import Transformers
from . import addresses
from .files import DATA_FILES, ENERGY_FILE, erase
from .logs import DataLog, EnergyLog
from .measurements import COUNTERS, counters, items, long_address
from .models import MANUFACTURER, NAME, PROFILES, outputs, questions
from .resets import CLEARED, clear
from .scale import UNITS, Scale
from .set_up import (
    SCALE,
    SERIAL_NUMBER,
    SET_UP,
    as_replaced,
    as_set_up,
    recognise,
    scale_from,
)
from .settings import limit_for, watchable
from .table import relay, table
from .times import CENTURY, clock_time

# The 32-bit table has room for 21.47 MW, and the 16-bit one for any power.
_MOST_WATTS = 20_000_000
_RELAYS = {f"relay_{number}": number for number in addresses.FUNCTIONS}
# Two readings of a clock that runs untouched differ from ours by the same, within this.
_UNTOUCHED = timedelta(seconds=3)
_FILES = {"reset_energy_log": [ENERGY_FILE], "reset_data_log": list(DATA_FILES)}


class Mpr60sDriver(RegisterDriver[Scale]):
    """An MPR60S of any variant."""

    status_with_measurements = True
    single_writes = True
    station: ModbusStation

    def __init__(self, profile: Profile, station: ModbusStation, clock: Clock) -> None:
        """Take the table for the profile."""
        registers = table(profile.model, profile.wiring, outputs(profile))
        self._kwh_only = bool(profile.traits.get("kwh_only"))
        if self._kwh_only:
            registers = {k: r for k, r in registers.items() if k != "energy_unit"}
        super().__init__(profile, station, clock, registers, addresses.LAYOUT)
        self.logs = {
            "energy": EnergyLog(station, profile.wiring, clock, self._kwh_only),
            "data": DataLog(station, profile.wiring, clock, self._kwh_only),
        }
        self._items = items(profile.wiring)
        self._powers = {k for k, i in self._items.items() if i.kind.ct and i.kind.vt}
        # The counters as last read, when the meter was seen to have the same unit.
        self._checked: dict[str, Value] = {}

    async def refresh(self) -> Profile:
        """Read ratios, unit, wiring, the relays' functions and the serial number."""
        words = await self.gather(SET_UP)
        if (profile := as_set_up(self.profile, words)) is None:
            raise OtherMeterError
        self._take_scale(words)
        if profile.serial_number == self.profile.serial_number:
            return profile
        found = await as_replaced(self.station, profile)
        # One that was added by hand has no serial number yet, and keeps its variant.
        return (
            found if self.profile.serial_number else replace(found, model=profile.model)
        )

    async def read(self, keys: frozenset[str]) -> dict[str, Value]:
        """Read points from the 32-bit table, to which the meter applies its ratios."""
        values = await self._read_at_one_scale(keys)
        if self.scale.max_rate * 1000 > _MOST_WATTS and keys & self._powers:
            values |= await self._read_large_powers(keys & self._powers)
        return values

    async def write(self, key: str, value: Value) -> Value:
        """Write a setting or a relay; a limit goes by the item that it is for."""
        register = self.registers[key]
        if number := _RELAYS.get(key):
            if await self.twice.read(addresses.FUNCTIONS[number], 1) != [1]:
                raise MeterError(reason="relay_is_alarm")
            register = relay(register.point, number)
        elif register.encode is None:
            (code,) = await self.twice.read(register.address, 1)
            if not (item := watchable(self.profile.wiring).get(code)):
                raise MeterError(reason="limit_without_item")
            self._take_scale(await self.gather(SCALE))
            register = limit_for(register, item.kind)
        return await self.write_register(register, value)

    async def press(self, key: str) -> None:
        """Run a command."""
        if key == "sync_clock":
            await self._sync_clock()
        elif key in CLEARED:
            await clear(self.station, key)
        elif key in _FILES:
            await erase(self.station, _FILES[key])
        else:
            await super().press(key)

    async def preset(self, key: str, value: Decimal) -> None:
        """Set one counter to zero, which is all that it takes (3.10)."""
        if value:
            raise OutOfRangeError("0", "only_zero")
        address = next(at for counter, at in counters() if counter.key == key)

        async def count() -> int:
            return decode_uint32(await self.station.read(long_address(address), 2))

        async def write() -> None:
            await send_once(self.send(address, [0, 0], repeatable=False))

        await set_count(count, write, 0)

    async def read_clock(self) -> datetime | None:
        """Return the meter's time."""
        return clock_time(await self.station.read(addresses.CLOCK, 6))

    def diagnostics(self) -> dict[str, Any]:
        """Leave the serial number out."""
        found = super().diagnostics()
        for address in SERIAL_NUMBER:
            found["registers"].pop(f"{address:04X}h", None)
        return found

    async def _sync_clock(self) -> None:
        """Set the clock. If only its time or its date is taken, put that back."""
        before = await self._clock_ahead()
        try:
            await set_clock(
                self.read_clock, lambda _: self._write_clock(timedelta()), self.clock
            )
        except LineError:
            with suppress(LineError):
                now = await self._clock_ahead()
                if before and now is not None and abs(now - before) > _UNTOUCHED:
                    await self._write_clock(before)
            raise

    async def _clock_ahead(self) -> timedelta | None:
        shown = await self.read_clock()
        return shown - self.clock() if shown else None

    async def _write_clock(self, ahead: timedelta) -> None:
        # A reserved register lies between the time and the date.
        time = self.clock() + ahead
        await self.send(addresses.SET_TIME, [time.hour, time.minute, time.second])
        today = self.clock() + ahead
        date = [today.day, today.month, today.year - CENTURY]
        if await self.station.read(addresses.SET_DATE, 3) != date:
            await self.send(addresses.SET_DATE, date)

    async def _read_at_one_scale(self, keys: frozenset[str]) -> dict[str, Value]:
        """Read points, and check the unit whenever a counter has moved."""
        counted = keys.intersection(COUNTERS)
        for _ in range(2):
            scale = self.scale
            values = await super().read(keys)
            if any(values.get(key) != self._checked.get(key) for key in counted):
                await self._read_unit()
            if self.scale == scale:
                self._checked |= {key: values.get(key) for key in counted}
                return values
        return values | dict.fromkeys(counted)

    async def _read_unit(self) -> None:
        if self._kwh_only:
            return
        words = await self.gather(frozenset({Span(addresses.ENERGY_UNIT, 1)}))
        if (unit := UNITS.get(words.get(addresses.ENERGY_UNIT, -1))) is None:
            raise OtherMeterError
        self.scale = replace(self.scale, unit=unit)

    def _take_scale(self, words: Mapping[int, int]) -> None:
        if (scale := scale_from(words)) is None:
            raise OtherMeterError
        self.scale = scale
        self.transformers = Transformers(ct_ratio=scale.ct, vt_ratio=float(scale.vt))

    async def _read_large_powers(self, keys: frozenset[str]) -> dict[str, Value]:
        """Return from the 16-bit table the powers that the other has no room for."""
        wanted = {key: self._items[key] for key in keys}
        spans = {Span(item.address, 1) for item in wanted.values()}
        words = await self.gather(frozenset({*spans, Span(addresses.RATIOS, 2)}))
        ct, vt = (words.get(addresses.RATIOS + n, 0) for n in range(2))
        scale = Scale.of(ct, vt, 0)
        values: dict[str, Value] = {}
        for key, item in wanted.items():
            power = None
            if scale and item.address in words:
                power = item.kind.from_short(words[item.address], scale)
            if power is None or abs(power) > _MOST_WATTS:
                values[key] = power
        return values


FAMILY = Family(
    name=NAME,
    manufacturer=MANUFACTURER,
    protocols=frozenset({Protocol.MODBUS}),
    models=PROFILES,
    recognise=recognise,
    driver=Mpr60sDriver,
    questions=questions,
    wants_exclusive=True,
)
