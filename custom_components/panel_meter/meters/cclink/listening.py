"""A driver for a meter whose PLC asks it for values: it shows what is heard."""

import asyncio
from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any, override

from ...lines.cclink.listener import Listener
from ...lines.cclink.words import Data, Item
from ...lines.heard import Heard
from ..driver import Driver, Profile, ProfileChangedError
from ..listening import ListeningDriver, Offer, with_heard
from ..me96.alarms import items_of, unwatched
from ..me96.digits import SKEW, Digits, joined
from ..points import Flag, Reading, Value
from ..quantities import Quantity, exact
from . import formats, items
from .channels import Bit, Channel, Counted, Measured

_WIRING = items.setting("wiring")
# Table 7.2.4: the rated load in kW is under this many steps of the displayed counter.
_STEPS_AN_HOUR = 1000
_OVERLOAD = 2
# In kW, for joining windows that tell nothing of the rated load.
_ANY_LOAD = Decimal(200_000)


def heard_wiring(
    heard: Mapping[Item, Heard[Data]], wirings: Mapping[int, str]
) -> str | None:
    """Return the meter's wiring, if the program asks for it."""
    return wirings.get(heard[_WIRING].data.number) if _WIRING in heard else None


def unwatched_by(chosen: Data, driver: Driver) -> frozenset[str]:
    """Return the alarms that the four items leave out. Limits are refused anyway."""
    watched = items_of([formats.alarm_item(chosen, slot) for slot in range(1, 5)])
    return unwatched(driver.points, driver.profile.wiring, watched, limits=False)


class PlcListeningDriver(ListeningDriver):
    """Offers the alarms and inputs of RX, and the points whose items were heard."""

    def __init__(
        self,
        profile: Profile,
        station: Listener,
        channels: Mapping[str, Channel],
        wirings: Mapping[int, str],
    ) -> None:
        """Take a table of all that the model has, and by code its wirings."""
        super().__init__(profile, list(map(_offer, channels.values())))
        self.station = station
        self._table = channels
        self._wirings = wirings
        self._heard: Mapping[Item, Heard[Data]] = {}
        self._considered: frozenset[Item] = frozenset()
        # Until the program asks for the alarms' items, none is known to be watched.
        self._left_out = unwatched(self.points, profile.wiring, (), limits=False)

    @override
    async def refresh(self) -> Profile:
        profile = self.profile
        self._heard = await self.station.hear_out()
        wiring = heard_wiring(self._heard, self._wirings) or profile.wiring
        heard = self.station.ever_heard
        now = self.followed(replace(with_heard(profile, heard), wiring=wiring))
        if now is profile:
            self._considered = heard
        return now

    @override
    async def read(self, keys: frozenset[str]) -> dict[str, Value]:
        heard = self._heard = await self.station.listen()
        rewired = heard_wiring(heard, self._wirings) not in (None, self.profile.wiring)
        new = rewired or self.station.ever_heard != self._considered
        if new and await self.refresh() != self.profile:
            raise ProfileChangedError
        values: dict[str, Value] = {}
        for key in keys:
            channel = self._table[key]
            live = [item for item in _sources(channel) if item in heard]
            if isinstance(channel, Bit) and channel.in_rx:
                values[key] = bool(self.station.inputs >> channel.number & 1)
            elif live:
                values[key] = self._value(channel, {i: heard[i] for i in live})
        if chosen := heard.get(items.ALARM_ITEMS):
            self._left_out = unwatched_by(chosen.data, self)
        return self.with_alarms(values, self._left_out)

    @override
    def diagnostics(self) -> dict[str, Any]:
        return {
            "replies": {
                str(item): f"{each.data.number}e{each.data.exponent}"
                for item, each in sorted(self._heard.items())
            }
        }

    def _value(self, channel: Channel, heard: Mapping[Item, Heard[Data]]) -> Value:
        if isinstance(channel, Counted):
            return _reading(channel, heard)
        data = next(iter(heard.values())).data
        if isinstance(channel, Bit):
            return bool(formats.flags(data) >> channel.number & 1)
        assert isinstance(channel, Measured)
        self.decimals = formats.with_decimals(self.decimals, channel.point, data)
        return formats.measured(data, channel.point.quantity)


def items_in(channels: Mapping[str, Channel]) -> set[Item]:
    """Return every item that a table names."""
    return {
        item
        for channel in channels.values()
        for item in (
            _sources(channel)
            if isinstance(channel, Measured | Counted)
            else [channel.item]
        )
    }


def _offer(channel: Channel) -> Offer:
    in_rx = isinstance(channel, Bit) and channel.in_rx
    return Offer(channel.point, None if in_rx else set(map(str, _sources(channel))))


def _sources(channel: Channel) -> Iterator[Item]:
    """Yield the items that can give a point its value. Settings are not offered."""
    if isinstance(channel, Measured):
        yield from channel.items
    elif isinstance(channel, Counted):
        yield from filter(None, (channel.displayed, channel.extended, *channel.fixed))
    elif isinstance(channel, Bit) and isinstance(channel.point, Flag):
        yield channel.item


def _reading(channel: Counted, heard: Mapping[Item, Heard[Data]]) -> Reading | None:
    """Join the window that reaches highest with those that make it finer."""
    windows = [
        Digits(*each.data, 9 if item in channel.fixed else 6)
        for item, each in heard.items()
    ]
    chain = [max(windows, key=lambda w: (w.exponent + w.width, -w.exponent))]
    for window in sorted(windows, key=lambda w: -w.exponent):
        if window.exponent < chain[0].exponent < window.exponent + window.width:
            chain.insert(0, window)
    max_rate = _max_rate(channel, heard)
    times = [each.time for each in heard.values()]
    apart = Decimal(1 + (max(times) - min(times)) / SKEW)
    reading = joined(chain, (max_rate or _ANY_LOAD) * apart)
    age = asyncio.get_running_loop().time() - max(times)
    return reading and replace(reading, max_rate=max_rate, age=age)


def _max_rate(channel: Counted, heard: Mapping[Item, Heard[Data]]) -> Decimal | None:
    """Return the most that a counter rises in an hour, as its factor tells."""
    if channel.point.quantity is Quantity.HOURS:
        return Decimal(2)
    for item, finer in ((channel.displayed, 0), (channel.extended, 3)):
        if item and item in heard:
            return exact(_OVERLOAD * _STEPS_AN_HOUR, heard[item].data.exponent + finer)
    return None
