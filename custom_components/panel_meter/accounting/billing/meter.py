"""Feed a meter's readings to its billing account while billing is turned on."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import replace
import math
import time

from homeassistant.const import CONF_SCAN_INTERVAL
from homeassistant.core import CALLBACK_TYPE, callback
from homeassistant.util import dt as dt_util
from homeassistant.util.hass_dict import HassKey

from ...const import DEFAULT_SCAN_INTERVAL, DOMAIN, LOGGER
from ...coordinator import MeterCoordinator
from ...lines.errors import LineError
from ...logs.reader import ENERGY
from ...meters.points import Reading, Value
from ..backfill.run import may_pass
from .account import ACTIVE, REACTIVE, Account
from .calendar import Calendar
from .demand import NEAR, Demand, Sample
from .log import async_read_windows
from .store import AccountStore
from .terms import Terms

_BILLINGS: HassKey[dict[MeterCoordinator, Billing]] = HassKey(f"{DOMAIN}_billings")
_POWER = "active_power"
# Seconds until a log that could not be read for a passing reason is tried again.
_RETRY = 300


@callback
def async_start_billing(meter: MeterCoordinator) -> None:
    """Give a meter its `Billing`, if its owner has chosen a window."""
    terms = Terms.of(meter.subentry.data)
    if terms.minutes:
        billing = Billing(meter, terms, terms.minutes)
        meter.hass.data.setdefault(_BILLINGS, {})[meter] = billing
        meter.async_on_stop(billing.async_stop)


def billing_of(meter: MeterCoordinator) -> Billing | None:
    """Return a meter's `Billing`, or None while billing is off."""
    return meter.hass.data.get(_BILLINGS, {}).get(meter)


class Billing:
    """One meter's account, kept up to date from its polls and its log."""

    def __init__(self, meter: MeterCoordinator, terms: Terms, minutes: int) -> None:
        """Have the counters polled, and load the account in the background."""
        self.terms = terms
        self._meter = meter
        entry = meter.config_entry
        interval = entry.options.get(CONF_SCAN_INTERVAL, DEFAULT_SCAN_INTERVAL)
        # Slow polls need a longer reach, but never more than a quarter of a window.
        near = min(max(NEAR, 0.6 * interval), 15 * minutes)
        calendar = Calendar(dt_util.get_default_time_zone(), terms.day)
        self.account = Account(
            Demand(calendar, minutes, near),
            {
                ratio: key
                for ratio, keys in REACTIVE.items()
                for key in keys
                if key in meter.points
            },
        )
        self._counters = ACTIVE, *self.account.counters.values()
        self._store = AccountStore(meter.hass, meter.subentry.subentry_id, self.account)
        # Whether the account has taken the meter's last reading.
        self.current = False
        self.listeners: list[Callable[[], None]] = []
        self._log_due = 0.0
        self._log_task: asyncio.Task[None] | None = None
        self._stops: list[CALLBACK_TYPE] = [
            meter.async_add_listener(self._async_meter_changed, key)
            for key in (*self._counters, _POWER)
        ]
        self._loading = entry.async_create_task(meter.hass, self._async_load())

    async def async_loaded(self) -> None:
        """Wait until the account holds what was stored."""
        await asyncio.shield(self._loading)

    async def async_stop(self) -> None:
        """Stop following the meter, and save."""
        await self.async_loaded()
        del self._meter.hass.data[_BILLINGS][self._meter]
        for stop in self._stops:
            stop()
        if self._log_task:
            self._log_task.cancel()
        await self._store.async_save()

    async def _async_load(self) -> None:
        await self._store.async_load()
        self._stops.append(self._meter.async_on_values(self._async_take))
        self._async_take(self._meter.data)

    @callback
    def _async_meter_changed(self) -> None:
        if self.current and (
            not isinstance(self._meter.data.get(ACTIVE), Reading)
            or self._may_be_swapped()
        ):
            self.current = False
            self._async_tell()

    @callback
    def _async_take(self, values: Mapping[str, Value]) -> None:
        if not isinstance(values.get(ACTIVE), Reading) or self._may_be_swapped():
            return
        account, demand, now = self.account, self.account.demand, time.time()
        if demand.calendar.zone is not (zone := dt_util.get_default_time_zone()):
            demand.calendar = replace(demand.calendar, zone=zone)
        window, jump = demand.open, account.jump
        samples = {
            key: self._sample(key, reading, now)
            for key in self._counters
            if isinstance(reading := values.get(key), Reading)
        }
        account.take(samples)
        assert demand.open and demand.last
        self.current = demand.last.time >= now
        if demand.open is not window or account.jump is not jump:
            self._store.async_save_soon()
            # The meter needs a moment to write the record of the boundary.
            self._log_due = demand.open.start + NEAR
        if (
            account.unread_since is not None
            and self.current
            and now >= self._log_due
            and not self._log_task
            and ENERGY in self._meter.driver.logs
        ):
            self._log_task = self._meter.config_entry.async_create_background_task(
                self._meter.hass,
                self._async_read_log(account.unread_since, demand.open.start),
                f"{self._meter.name} billing log",
                eager_start=False,
            )
        self._async_tell()

    def _may_be_swapped(self) -> bool:
        """Tell whether the owner is being asked if this is another circuit's meter."""
        questions = self._meter.books.totals.questions.open().values()
        return any(doubt.from_neighbour for each in questions for _, doubt in each)

    def _sample(self, key: str, reading: Reading, now: float) -> Sample:
        power = self._meter.data.get(_POWER)
        offset = self._meter.books.totals.offset(key)
        return Sample(
            now,
            float(reading.value + (offset or 0)),
            # A rollover moves the offset by one whole turn, and loses nothing.
            None if offset is None else float(offset.remainder_near(reading.wrap)),
            float(reading.resolution),
            power if isinstance(power, int | float) else None,
        )

    async def _async_read_log(self, since: float, until: float) -> None:
        account = self.account
        try:
            await async_read_windows(self._meter, account, since, until)
        except LineError as err:
            LOGGER.debug("%s: no windows from the log: %s", self._meter.name, err)
            # Any other cause is looked into again with the next window.
            self._log_due = time.time() + (_RETRY if may_pass(err) else math.inf)
        else:
            account.log_was_read(until)
        finally:
            self._log_task = None
        self._store.async_save_soon(history=True)
        self._async_tell()

    @callback
    def _async_tell(self) -> None:
        for listener in self.listeners:
            listener()
