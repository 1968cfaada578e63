"""Sees to it that values come from this meter, at its present scale."""

import asyncio
from collections.abc import Callable
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigSubentry
from homeassistant.const import CONF_ADDRESS
from homeassistant.core import HomeAssistant, callback

from ...journal.entries import Kind
from ...lines.errors import BadReplyError, IllegalFunctionError, LineError
from ...lines.line import Line
from ...lines.registers.scan import expect_any_device
from ...meters.driver import (
    Driver,
    Family,
    OtherMeterError,
    Profile,
    ProfileChangedError,
)
from ...meters.hold_off import hold_off
from ...meters.plausibility import Plausibility
from ...meters.points import Value
from ...meters.power_factor import read_unsigned
from ..config.subentry import meter_data
from ..text.notices import async_raise_notice, async_withdraw_notice
from ..totals import Totals


def _counts_by(profile: Profile) -> tuple[str | None, ...]:
    """Return what must stay the same for two readings of a counter to compare."""
    return profile.model, profile.wiring, profile.serial_number


class ScaleTracker:
    """Reads the scale before any value, and acts when the meter has changed."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        subentry: ConfigSubentry,
        line: Line,
        family: Family[Any],
        driver: Driver,
        totals: Totals,
        request_poll: Callable[[], None],
    ) -> None:
        """Start with the scale unknown. `request_poll` asks for a slow poll."""
        self._hass = hass
        self._entry = entry
        self._subentry = subentry
        self._driver = driver
        self._totals = totals
        self._request_poll = request_poll
        self._address: int = subentry.data[CONF_ADDRESS]
        self._line = line
        self._station = line.station(self._address)
        self._hold_off = hold_off(line, self._address, family, driver.profile)
        line.scheduler.hold_offs[self._address] = self._hold_off
        # The connection on which identity and scale were last found right.
        self._checked_on: int | None = None
        self._checked_at = 0.0
        self._invalidations = 0
        self._plausibility = Plausibility(driver.points)

    @property
    def known(self) -> bool:
        """Whether the meter was checked on this connection, and not set since."""
        return self._checked_on == self._station.connection

    def forget(self) -> None:
        """Have the meter checked before its next value."""
        self._checked_on = None

    @callback
    def async_invalidate(self) -> None:
        """Have the factors and settings read anew before any other value."""
        self.forget()
        self._invalidations += 1
        self._request_poll()

    async def async_values(
        self, keys: frozenset[str], *, checked: bool = False
    ) -> tuple[dict[str, Value], bool]:
        """Read values, and again after a check if they jump or the link was replaced.

        Also tells if they jumped. `checked` says that the check was made just now.
        Raises `LineError`.
        """
        if not keys:
            return {}, False
        now, connection = asyncio.get_running_loop().time, self._station.connection
        values = await read_unsigned(self._driver, keys)
        reconnected = connection != self._station.connection
        # A line replaces its link after a silence, and does not count that as new.
        silence = self._line.scheduler.stats(self._address).silent_since
        switched = silence > self._checked_at and self._plausibility.switches(values)
        if not (reconnected or switched) and self._plausibility.believes(values, now()):
            return values, False
        if reconnected or not (checked or self._driver.values_carry_scale):
            await self.async_read()
            values = await read_unsigned(self._driver, keys)
        jumped = not self._plausibility.believes(values, now())
        self._plausibility.accept(values, now())
        return values, jumped

    async def async_ensure(self) -> None:
        """Make sure that the driver may be used. Raises `LineError`."""
        if not self.known:
            await self.async_read()

    async def async_ensure_profile(self) -> None:
        """Like `async_ensure`, for a write that does not depend on the scale.

        It need not wait for a restart to end, unless the profile is changing.
        """
        driver = self._driver
        if (
            not driver.restart.under_way
            or await driver.restart.retrying(driver.refresh) != driver.profile
        ):
            await self.async_ensure()

    async def async_read(self) -> None:
        """Read the scale and the profile, after any restart. Raises `LineError`."""
        owner, old = self._subentry.subentry_id, self._driver.profile
        try:
            connection = self._station.connection
            profile = await self._async_profile()
            # A check that spans two connections is made again, but only once: some
            # gateways hang up after every reply.
            if connection and connection != self._station.connection:
                profile = await self._async_profile()
            connection = self._station.connection
        except LineError as err:
            self.forget()
            self.async_note_cause(err)
            raise
        self.async_note_cause(None)
        await self._totals.async_loaded()
        if profile == old:
            if transformers := self._driver.transformers:
                journal = self._totals.site.journal
                journal.put_note(owner, transformers.NOTE, transformers)
            self._checked_on = connection
            self._checked_at = asyncio.get_running_loop().time()
            return
        self.forget()
        self._station.forget_refusals()
        if _counts_by(profile) != _counts_by(old):
            self._totals.unsure(Kind.RESCALED)
        if profile.wiring != old.wiring:
            wirings = {"old": old.wiring.upper(), "new": profile.wiring.upper()}
            async_raise_notice(
                self._hass,
                owner,
                "wiring_changed",
                {"meter": self._subentry.title} | wirings,
                fixable=True,
            )
        # The running line answers this by building the meter anew.
        self._hass.config_entries.async_update_subentry(
            self._entry,
            self._subentry,
            data=meter_data(self._subentry.data, self._address, profile),
        )
        raise ProfileChangedError

    @callback
    def async_note_cause(self, failure: LineError | None) -> None:
        """Take the present reason why the meter cannot be read, or None if it can.

        While another device answers, a notice stands, and its hold-off is not known.
        """
        owner = self._subentry.subentry_id
        if failure:
            self._station.forget_refusals()
        if not isinstance(failure, OtherMeterError | IllegalFunctionError):
            self._line.scheduler.hold_offs[self._address] = self._hold_off
            async_withdraw_notice(self._hass, owner, "other_meter")
            return
        self._line.scheduler.hold_offs.pop(self._address, None)
        expect_any_device(self._line, self._address)
        async_raise_notice(
            self._hass,
            owner,
            "other_meter",
            {
                "meter": self._subentry.title,
                "model": self._driver.profile.model,
                "address": self._address,
            },
            fixable=True,
        )

    async def _async_profile(self) -> Profile:
        """Return the profile. A change removes entities, so it is read twice."""
        old, first = self._driver.profile, await self._async_refresh()
        if first == old:
            return old
        self._station.forget_refusals()
        if (second := await self._async_refresh()) not in (old, first):
            raise BadReplyError("Two reads of the meter's set-up disagree")
        return second

    async def _async_refresh(self) -> Profile:
        seen = None
        # An answer that was on its way when a setting was written may be out of date.
        # And a driver that finds a setting changed at the panel begins a restart.
        while seen != self._invalidations or self._driver.restart.under_way:
            await self._driver.restart.wait()
            seen = self._invalidations
            profile = await self._driver.refresh()
        return profile
