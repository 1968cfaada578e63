"""The ME96 on CC-Link."""

import asyncio
from contextlib import suppress
from decimal import Decimal
from typing import override

from ...lines.cclink.listener import Listener
from ...lines.cclink.station import CcLinkStation, UnconfirmedError
from ...lines.errors import IllegalAddressError
from ...lines.line import Protocol
from ..cclink import formats, items
from ..cclink.channels import Bit, Channel
from ..cclink.driver import ChannelDriver, has, identify
from ..cclink.listening import PlcListeningDriver
from ..driver import Clock, Driver, Family, MeterError, Profile, Question
from ..listening import HEARD
from ..points import Value
from .cclink_periods import Periods
from .cclink_table import channels
from .models import (
    MANUFACTURER,
    NAME,
    NSR,
    PROFILES,
    WIRING_CODES,
    Variant,
    questions,
    variant_of,
)

_MODELS = {m: p for m, p in PROFILES.items() if not variant_of(p).economy}
_CONTROL_2 = items.WORDS["control_2"]
# Seconds for which a period's switch waits for the counters to tell of the others.
_COUNTING = 2


class Me96CcLinkDriver(ChannelDriver):
    """An ME96 with its CC-Link module, as a ver. 1 station."""

    def __init__(self, profile: Profile, station: CcLinkStation, _: Clock) -> None:
        """Take the table for the profile."""
        variant = variant_of(profile)
        own = table(profile, harmonics=bool(profile.traits.get("harmonics")))
        super().__init__(profile, station, own, wirings(profile))
        self._periods = Periods(variant.periods, self.get)
        self._switches = {f"period_{number}": number for number in variant.periods}

    @override
    async def refresh(self) -> Profile:
        profile = await super().refresh()
        if self._switches and profile == self.profile:
            await self._observe()
        return profile

    @override
    async def read(self, keys: frozenset[str]) -> dict[str, Value]:
        values = await super().read(keys.difference(self._switches))
        if switches := keys & self._switches.keys():
            await self._observe()
            values |= {k: self._periods.selected[self._switches[k]] for k in switches}
        return values

    @override
    async def write(self, key: str, value: Value) -> Value:
        if (number := self._switches.get(key)) is None:
            return await super().write(key, value)
        if None in self._periods.selected.values():
            await self._observe()
            await asyncio.sleep(_COUNTING)
            await self._observe()
        async with self.writing:
            if self._periods.selected[number] != value:
                await self._control({number: bool(value)})
        return value

    @override
    async def press(self, key: str) -> None:
        channel = self.channels[key]
        assert isinstance(channel, Bit)
        if channel.item != _CONTROL_2:
            await super().press(key)
            return
        # These commands share their word with the selections, and must carry them.
        await self._observe()
        async with self.writing:
            await self._control({}, 1 << channel.number)

    @override
    async def preset(self, key: str, value: Decimal) -> None:
        async with self.writing:
            self._periods.forget_counts()
            await super().preset(key, value)

    async def _observe(self) -> None:
        async with self.writing:
            # A model that was named by hand may lack the counters.
            with suppress(IllegalAddressError):
                await self._periods.observe()

    async def _control(self, changes: dict[int, bool], command: int = 0) -> None:
        """Write set register 2, which holds all the selections."""
        if self._periods.unknown(changes):
            raise MeterError(reason="periods_unknown")
        bits = self._periods.bits(changes) | command
        try:
            await self.set(_CONTROL_2, formats.set_register(bits))
        except UnconfirmedError:
            self._periods.sent(bits, arrived=False)
            raise
        self._periods.sent(bits, arrived=True)


async def recognise(station: CcLinkStation | Listener) -> Profile | None:
    """Tell the model by the items that it has, since its code is not published."""
    if isinstance(station, Listener) or not await has(
        station, items.WORDS["monitor_2"]
    ):
        return None
    model = NSR
    if await has(station, items.DISPLAYED["operating_time_1"]):
        high = await has(station, items.MEASUREMENTS["current_l1_harmonic_21"])
        model = "ME96SSH" if high else "ME96SSR"
        if await has(station, items.DISPLAYED["energy_period_3"]):
            model += "B"
        elif await has(station, items.MEASUREMENTS["reactive_power_demand"]):
            model += "A"
    plain = _MODELS[model]
    return await identify(station, plain, wirings(plain))


def wirings(profile: Profile) -> dict[int, str]:
    """Return by code the wirings that a model has."""
    allowed = variant_of(profile).wirings
    return {code: w for code, w in WIRING_CODES.items() if w in allowed}


def table(profile: Profile, *, harmonics: bool) -> dict[str, Channel]:
    """Return a meter's channels by key."""
    return channels(variant_of(profile), harmonics)


def _driver(
    profile: Profile, station: CcLinkStation | Listener, clock: Clock
) -> Driver:
    if isinstance(station, Listener):
        everything = table(profile, harmonics=True)
        return PlcListeningDriver(profile, station, everything, wirings(profile))
    return Me96CcLinkDriver(profile, station, clock)


def _questions(profile: Profile) -> list[Question]:
    models = tuple(m for m in _MODELS if profile.wiring in Variant(m, "").wirings)
    if HEARD in profile.traits:
        wiring = Question("wiring", variant_of(profile).wirings)
        return [Question("model", models), wiring]
    return [Question("model", models), *questions(profile)]


FAMILY = Family(
    name=NAME,
    manufacturer=MANUFACTURER,
    protocols=frozenset({Protocol.CCLINK}),
    models=_MODELS,
    recognise=recognise,
    driver=_driver,
    questions=_questions,
)
