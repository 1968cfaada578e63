"""A driver for a meter that gives one value for one command."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any, override

from ...lines.cclink.handshake import RESTART
from ...lines.cclink.station import CcLinkStation, NoValueError
from ...lines.cclink.words import Data, Item
from ...lines.errors import IllegalAddressError
from ..alike import by_key
from ..confirm import confirm
from ..driver import Driver, MeterError, OtherMeterError, Profile
from ..listening import HEARD
from ..me96.alarms import as_watched
from ..me96.digits import Digits, joined
from ..me96.scale import Ratings
from ..points import Reading, Value
from ..preset import preset_counts, set_count
from ..quantities import Quantity, exact
from ..restart import Restart
from . import formats, items
from .channels import Adjustable, Bit, Channel, Counted, Measured
from .listening import unwatched_by

# The model code of a meter that gives none.
_NO_CODE = "none"
_TOTAL_ALARM = 5
# The total load, in kW, below which the extended window is finer than a Wh.
_FINER_THAN_WH = 100


async def ask(station: CcLinkStation, item: Item) -> Data | None:
    """Read an item that the meter may not have."""
    try:
        return await station.monitor(item)
    except IllegalAddressError:
        return None


async def has(station: CcLinkStation, item: Item) -> bool:
    """Tell whether the meter knows an item."""
    try:
        return await ask(station, item) is not None
    except NoValueError:
        return True


async def identify(
    station: CcLinkStation, plain: Profile, wirings: Mapping[int, str]
) -> Profile | None:
    """Return a model's profile with the wiring and model code that the meter gives."""
    wiring = await ask(station, items.setting("wiring"))
    if wiring is None or wiring.number not in wirings:
        return None
    traits = {"model_code": await _model_code(station)}
    return replace(plain, wiring=wirings[wiring.number], traits=traits)


async def _model_code(station: CcLinkStation) -> int | str:
    """Read the model code. The codes are not published, but each model has its own."""
    code = await ask(station, items.MODEL_CODE)
    return code.number if code else _NO_CODE


class ChannelDriver(Driver):
    """Reads and writes by a table of channels."""

    restart_time = RESTART
    restarts_after_commands = True
    values_carry_scale = True
    ratings: Ratings

    def __init__(
        self,
        profile: Profile,
        station: CcLinkStation,
        channels: Mapping[str, Channel],
        wirings: Mapping[int, str],
    ) -> None:
        """Take a table by key, and by code the wirings that the model has."""
        self.profile = profile
        self.station = station
        self.channels = channels
        self.points = by_key(*(channel.point for channel in channels.values()))
        self.writing = asyncio.Lock()
        self._wirings = wirings
        self._replies: dict[Item, Data] = {}
        # Polls wait out only a setting's restart, but any set command may cause one.
        self._after_set = Restart(RESTART)

    @override
    async def refresh(self) -> Profile:
        profile = self.profile
        try:
            code = await self._after_set.retrying(partial(_model_code, self.station))
            if code != profile.traits.get("model_code", code):
                raise OtherMeterError
            wiring = self._wirings.get((await self.get(items.setting("wiring"))).number)
            if wiring is None:
                raise OtherMeterError
            if wiring != profile.wiring:
                return replace(profile, wiring=wiring)
            voltage, current = [
                exact(*await self.get(items.setting(name, four_wire=wiring == "3p4w")))
                for name in ("primary_voltage", "primary_current")
            ]
        except IllegalAddressError as err:
            raise OtherMeterError from err
        if voltage <= 0 or current <= 0:
            raise OtherMeterError
        self.ratings = Ratings(wiring, voltage, current)
        self.transformers = self.ratings.transformers
        with suppress(IllegalAddressError):
            self.unwatched = unwatched_by(await self.get(items.ALARM_ITEMS), self)
        # One that was named by hand, or only listened to, is known by its code now.
        traits = {key: trait for key, trait in profile.traits.items() if key != HEARD}
        return replace(profile, traits=traits | {"model_code": code})

    @override
    async def read(self, keys: frozenset[str]) -> dict[str, Value]:
        values: dict[str, Value] = {}
        # What several points share is read once; RX goes by None.
        shared: dict[Item | None, Data] = {}
        for key in sorted(keys):
            try:
                values[key] = await self._read(self.channels[key], shared)
            except NoValueError:
                values[key] = None
            except IllegalAddressError:
                continue
        return as_watched(values, self.unwatched)

    @override
    async def write(self, key: str, value: Value) -> Value:
        channel = self.channels[key]
        assert isinstance(channel, Adjustable)
        assert isinstance(value, int | float | str)
        setting, item = channel.setting, channel.item
        shown: Value

        async def applied() -> bool:
            nonlocal shown
            settled = not self.restart.under_way
            shown = _set_to(channel, await self.get(item))
            if shown != before:
                return shown == wanted or setting.rounds
            # No change is what a value that rounds to the present one looks like.
            return (
                settled
                and isinstance(wanted, int | float)
                and isinstance(shown, int | float)
                and setting.rounds_to(wanted, shown, self.ratings)
            )

        # Held to the end: the next write to the four alarms builds on this one.
        async with self.writing:
            now = await self.get(item)
            if channel.slot:
                data = formats.with_alarm_item(now, channel.slot, setting.encode(value))
            else:
                data = formats.setting_data(value, setting, now, channel.steps)
            shown = before = _set_to(channel, now)
            wanted = _set_to(channel, data)
            if before != wanted:
                with self.restart.following():
                    await self.set(item, data)
                try:
                    await confirm(applied, self.restart.seconds)
                except MeterError:
                    # The meter made something else of the value.
                    if shown != before:
                        with self.restart.following():
                            await self.set(item, now)
                    raise
        return shown

    @override
    async def press(self, key: str) -> None:
        channel = self.channels[key]
        assert isinstance(channel, Bit)
        await self.set(channel.item, formats.set_register(1 << channel.number))

    @override
    async def preset(self, key: str, value: Decimal) -> None:
        channel = self.channels[key]
        assert isinstance(channel, Counted)
        item = channel.displayed
        exponent = (await self.get(item)).exponent
        raw = preset_counts(value, exponent, 999_999)

        async def count() -> int:
            return (await self.get(item)).number

        await set_count(count, lambda: self.set(item, Data(raw, exponent)), raw)

    @override
    def diagnostics(self) -> dict[str, Any]:
        return {
            "ratings": repr(getattr(self, "ratings", None)),
            "replies": {
                str(item): f"{data.number}e{data.exponent}"
                for item, data in sorted(self._replies.items())
            },
        }

    async def get(self, item: Item) -> Data:
        """Read an item, and sit out the restart that may follow a set command."""
        data = await self._after_set.retrying(partial(self.station.monitor, item))
        self._replies[item] = data
        return data

    async def set(self, item: Item, data: Data) -> None:
        """Send a set command, which is never carried out twice."""
        with self._after_set.following():
            await self._after_set.retrying(partial(self.station.set, item, data))

    async def _read(self, channel: Channel, shared: dict[Item | None, Data]) -> Value:
        if isinstance(channel, Counted):
            return await self._count(channel)
        if isinstance(channel, Measured):
            *tried, last = channel.items
            for item in tried:
                with suppress(IllegalAddressError):
                    data = await self.get(item)
                    break
            else:
                data = await self.get(last)
            self.decimals = formats.with_decimals(self.decimals, channel.point, data)
            return formats.measured(data, channel.point.quantity)

        if isinstance(channel, Bit) and channel.item == items.WORDS["monitor_1"]:
            if None not in shared:
                shared[None] = Data(await self.station.inputs())
            rx = shared[None].number
            if channel.in_rx or not rx >> _TOTAL_ALARM & 1:
                return bool(rx >> channel.number & 1)
        if channel.item not in shared:
            shared[channel.item] = await self.get(channel.item)
        if isinstance(channel, Bit):
            return bool(formats.flags(shared[channel.item]) >> channel.number & 1)
        return _set_to(channel, shared[channel.item])

    async def _count(self, channel: Counted) -> Reading | None:
        windows = [(item, 9) for item in channel.fixed] or [(channel.displayed, 6)]
        if channel.extended and not channel.fixed:
            windows.insert(0, (channel.extended, 6))
        elif channel.extended and self.ratings.load < _FINER_THAN_WH:
            windows[0] = channel.extended, 6
        hours = channel.point.quantity is Quantity.HOURS
        return joined(
            [Digits(*await self.get(item), digits) for item, digits in windows],
            Decimal(2) if hours else self.ratings.max_rate,
        )


def _set_to(channel: Adjustable, data: Data) -> float | str | None:
    if channel.slot:
        return channel.setting.decode(formats.alarm_item(data, channel.slot))
    return formats.setting_value(data, channel.setting)
