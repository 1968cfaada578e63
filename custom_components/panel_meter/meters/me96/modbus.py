"""The ME96 on Modbus."""

import asyncio
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property, partial

from modbus_connection.decode import decode_uint32
from modbus_connection.encode import encode_uint32

from ...lines.line import Protocol, RegisterStation, Span
from ..bcd import decode_time, encode_time
from ..clock import set_clock
from ..confirm import send_once
from ..driver import (
    Clock,
    Family,
    Log,
    MeterError,
    OtherMeterError,
    OutOfRangeError,
    Profile,
    ProfileChangedError,
)
from ..points import Counter, Number, Pace, Value, is_output
from ..preset import preset_counts, set_count
from ..registers import RegisterDriver
from . import addresses
from .alarms import as_watched, item_registers, items_shown, unwatched
from .counters import Dial, displayed
from .event_logs import event_logs
from .log_access import EthernetLog, is_ethernet_port
from .measuring_log import MeasuringLog, in_one_period
from .models import (
    MANUFACTURER,
    MODEL_CODES,
    NAME,
    NSR,
    PROFILES,
    RESTART_TIME,
    WIRING_CODES,
    questions,
    variant_of,
)
from .scale import Scale
from .set_up import has_model_code, recognise, scale_from, with_modules
from .settings import alarm_limit
from .table import decimals_at, setting_register, table

# On an overloaded line, one refresh in so many looks for modules and alarm items.
_MODULES_EVERY = 5
_ALARMS = Span(addresses.WORDS["monitor_1"], 1)
# The most by which the meter's clock runs on between being read and being set.
_IN_TRANSIT = timedelta(seconds=5)


class Me96Driver(RegisterDriver[Scale]):
    """An ME96 of any model, on RS-485 or its own Ethernet module."""

    restart_time = RESTART_TIME

    def __init__(
        self, profile: Profile, station: RegisterStation, clock: Clock
    ) -> None:
        """Take the table for the profile."""
        self.variant = variant_of(profile)
        self._harmonics, ethernet, logger = (
            bool(profile.traits.get(k)) for k in ("harmonics", "ethernet", "logger")
        )
        own = table(self.variant, self._harmonics, ethernet, logger)
        super().__init__(profile, station, clock, own.registers, own.layout)
        self._set_up = own.set_up
        self._counters = {
            key: point
            for key, point in self.points.items()
            if isinstance(point, Counter)
        }
        self._dials: dict[str, Dial] = {}
        self._refreshes = 0
        # Whether a setting was written since the scale was last read.
        self._written = False
        voltage = self.registers["primary_voltage"].span
        self._ratings = frozenset({voltage, Span(addresses.PRIMARY_CURRENT, 2)})
        # Their words when the scale was last read, and whether they have changed since.
        self._rated: dict[int, int] = {}
        self._rerated = False

    @cached_property
    def logs(self) -> Mapping[str, Log]:  # type: ignore[override]
        """The built-in logs of an SSHB or SSRB."""
        if not self.variant.full_b:
            return {}
        traits = self.profile.traits
        logs = {
            "energy": MeasuringLog(self, self.variant),
            **event_logs(self.station, logger=bool(traits.get("logger"))),
        }
        if traits.get("ethernet") and is_ethernet_port(self.station):
            return dict.fromkeys(logs, EthernetLog())
        return logs

    async def refresh(self) -> Profile:
        """Read model, wiring, modules, ratings and factors."""
        due = self._written or not self._refreshes
        profile = await self._read_scale()
        its_turn = (self._refreshes + self.station.address) % _MODULES_EVERY == 0
        if its_turn or not self.station.overloaded:
            profile = await with_modules(self.station, profile)
            due = True
        if due:
            await self._read_watched()
        # A change is read twice, and both reads must look at the same things.
        if profile == self.profile:
            self._refreshes += 1
        return profile

    async def gather(self, spans: frozenset[Span]) -> dict[int, int]:
        """Read the ratings along with the alarms, which lie just behind them.

        A tenfold rating leaves every value's digits as they were, so no jump tells.
        """
        if _ALARMS in spans and self.station.has_room:
            spans |= self._ratings
        words = await super().gather(spans)
        self._rerated |= any(words.get(at, w) != w for at, w in self._rated.items())
        return words

    async def read(self, keys: frozenset[str]) -> dict[str, Value]:
        """Read counters first: a jump in one may be the first sign of a new scale."""
        if self._rerated and any(self.points[k].pace is not Pace.STATUS for k in keys):
            await self._follow_scale()
        values = await self._read_counters(keys & self._counters.keys())
        values |= await super().read(keys.difference(self._counters))
        return as_watched(values, self.unwatched)

    async def write(self, key: str, value: Value) -> Value:
        """Write a setting; an alarm's limit goes by the item that it watches."""
        register = self.registers[key]
        self._written |= not is_output(register.point)
        if register.encode is None:
            (item,) = await self.restart.retrying(
                partial(self.twice.read, register.address, 1)
            )
            if (limit := alarm_limit(key, item)) is None:
                raise MeterError(reason="alarm_without_item")
            point = limit.point
            assert isinstance(point, Number)
            assert isinstance(value, int | float)
            if not point.minimum <= value <= point.maximum:
                raise OutOfRangeError(f"{point.minimum:g} … {point.maximum:g}")
            register = setting_register(limit, register.address + 1, 2)
        if key not in self.unwatched:
            return await self.write_register(register, value)
        if self.variant.full_b:
            # Its item may have been chosen a moment ago.
            await self.restart.retrying(self._read_watched)
            if key in self.unwatched:
                raise MeterError(reason="limit_not_watched")
        try:
            return await self.write_register(register, value)
        except MeterError as err:
            if err.reason != "write_ignored" or self.variant.full_b:
                raise
            raise MeterError(reason="limit_not_watched") from err

    async def press(self, key: str) -> None:
        """Run a command."""
        if self.registers[key].address == addresses.CLOCK:
            keep_log = key == "sync_clock" and self.variant.full_b
            write = partial(self._set_clock, keep_log=keep_log)
            await set_clock(self.read_clock, write, self.clock)
        else:
            await super().press(key)

    async def preset(self, key: str, value: Decimal) -> None:
        """Write the six digits of the display."""
        window = displayed(self._counters[key], self.scale)
        raw = preset_counts(value, window.exponent, 10**window.digits - 1)

        async def count() -> int:
            return decode_uint32(await self.station.read(window.address, 2))

        async def write() -> None:
            words = encode_uint32(raw)
            await send_once(self.send(window.address, words, repeatable=False))

        await set_count(count, write, raw)

    async def read_clock(self) -> datetime | None:
        """Return the meter's time; it has none while it does not log."""
        if "sync_clock" not in self.points:
            return None
        return decode_time(await self.station.read(addresses.CLOCK, 3))

    async def choose_logged(self, keys: Sequence[str]) -> None:
        """Set the items of the pattern LP00."""
        if not self.logs:
            raise MeterError(reason="no_logs")
        if not isinstance(log := self.logs["energy"], MeasuringLog):
            raise MeterError(reason="log_over_ethernet")
        await log.choose(keys)

    async def _set_clock(self, time: datetime, *, keep_log: bool) -> None:
        shown = await self.read_clock() if keep_log else None
        if shown and not in_one_period(time, shown, shown + _IN_TRANSIT):
            raise MeterError(reason="clock_erases_log")
        await self.send(addresses.CLOCK, encode_time(time))

    async def _follow_scale(self) -> None:
        if await self._read_scale() != self.profile:
            raise ProfileChangedError
        await self.restart.wait()

    async def _read_scale(self) -> Profile:
        words = await self.gather(self._set_up)
        model = MODEL_CODES.get(words.get(addresses.MODEL_CODE, 0))
        if self.variant.nsr and not await has_model_code(self.station):
            model = NSR
        wiring = WIRING_CODES.get(words.get(addresses.WIRING, 0))
        if model != self.profile.model or wiring not in self.variant.wirings:
            raise OtherMeterError
        if wiring != self.profile.wiring:
            return replace(self.profile, wiring=wiring)
        if (scale := scale_from(self.variant, words)) is None:
            raise OtherMeterError
        written, self._written = self._written, False
        rated = (at + i for at, size in self._ratings for i in range(size))
        self._rated, self._rerated = {at: words[at] for at in rated}, False
        if scale != (old := getattr(self, "scale", None)):
            # Changed at the panel, maybe just now: values may lag their factors.
            if old and not written:
                self.restart.begin()
            self.scale = scale
            self.transformers = scale.ratings.transformers
            self.decimals = decimals_at(self.variant, self._harmonics, scale)
        self._dials = {}
        return self.profile

    async def _read_watched(self) -> None:
        spans = frozenset(item_registers(self.variant).values())
        # A register that the meter refuses may hold any item.
        words = {span.address: -1 for span in spans} | await self.gather(spans)
        items = items_shown(self.variant, words)
        self.unwatched = unwatched(self.points, self.profile.wiring, items, limits=True)

    async def _read_counters(self, keys: Iterable[str]) -> dict[str, Value]:
        values: dict[str, Value] = {}
        dials = {key: self._dial(key) for key in keys}
        if known := {key: dial for key, dial in dials.items() if dial.anchored}:
            spans = frozenset(span for dial in known.values() for span in dial.spans)
            words = await self.gather(spans)
            now = asyncio.get_running_loop().time()
            for key, dial in known.items():
                if dial.fine.address in words and (reading := dial.follow(words, now)):
                    values[key] = reading
            if len(values) < len(known):
                await self._follow_scale()
                return await self._read_counters(dials)
        if new := {key: dial for key, dial in dials.items() if key not in known}:
            spans = frozenset(w.span for dial in new.values() for w in dial.windows)
            words = await self.gather(spans)
            now = asyncio.get_running_loop().time()
            for key, dial in new.items():
                if all(window.address in words for window in dial.windows):
                    values[key] = dial.assemble(words, now)
        return values

    def _dial(self, key: str) -> Dial:
        if key not in self._dials:
            self._dials[key] = Dial(self._counters[key], self.variant, self.scale)
        return self._dials[key]


FAMILY = Family(
    name=NAME,
    manufacturer=MANUFACTURER,
    protocols=frozenset({Protocol.MODBUS}),
    models=PROFILES,
    recognise=recognise,
    driver=Me96Driver,
    questions=questions,
)
