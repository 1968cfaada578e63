"""The ME96 on Modbus."""

import asyncio
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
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
from ..points import Counter, Number, Value, is_output
from ..preset import preset_counts, set_count
from ..registers import RegisterDriver
from . import addresses
from .alarms import as_watched, items_of, unwatched
from .counters import Dial, displayed
from .event_logs import event_logs
from .log_access import EthernetLog, is_ethernet_port
from .measuring_log import MeasuringLog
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
from .settings import alarm_limit, settings
from .table import decimals_at, setting_register, table

# On an overloaded line, one refresh in so many looks for modules and alarm items.
_MODULES_EVERY = 5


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

    async def read(self, keys: frozenset[str]) -> dict[str, Value]:
        """Read counters first: a jump in one may be the first sign of a new scale."""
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
        if key == "sync_clock":
            await set_clock(
                self.read_clock,
                lambda time: self.send(addresses.CLOCK, encode_time(time)),
                self.clock,
            )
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
        if scale != (old := getattr(self, "scale", None)):
            # Changed at the panel, maybe just now: values may lag their factors.
            if old and not written:
                self.restart.begin()
            self.scale = scale
            self.decimals = decimals_at(self.variant, self._harmonics, scale)
        self._dials = {}
        return self.profile

    async def _read_watched(self) -> None:
        """Read the alarms' items, or where no register tells them, the limits."""
        if self.variant.full_b:
            at = [addresses.SHORT_SETTINGS[f"alarm_{n}_item"] for n in range(1, 5)]
            words = await self.gather(frozenset(Span(address, 1) for address in at))
            items = items_of([words.get(address, -1) for address in at])
        else:
            limits = {
                name.removesuffix("_limit"): addresses.LONG_SETTINGS[name]
                for name in settings(self.variant)
                if name.endswith("_limit")
            }
            words = await self.gather(frozenset(Span(a, 2) for a in limits.values()))
            items = {
                item
                for item, address in limits.items()
                if words.get(address, 1) or words[address + 1]
            }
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
                if await self._read_scale() != self.profile:
                    raise ProfileChangedError
                await self.restart.wait()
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
