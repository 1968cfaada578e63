"""Have the energy dashboard's own cost follow the hours that were filled."""

from collections import defaultdict
import time

from homeassistant.helpers import issue_registry as ir

from ...const import DOMAIN
from ...coordinator import MeterCoordinator
from .. import recorder
from ..attendance import Absence, Attendance
from ..questions import local_minute
from ..rows import HOUR, NOISE, Change, Statistic, hour_of
from .cost import Price, reprice
from .tariff import Tariff, across_a_restart, async_tariff
from .writer import Writer


class Pricing:
    """The costs of one pass. Its methods raise `RecorderError`."""

    def __init__(self, meter: MeterCoordinator, writer: Writer) -> None:
        """Write through the pass's writer."""
        self._meter = meter
        self._hass = meter.hass
        self._writer = writer
        # The starts of the hours for which no price is known, by key.
        self.unpriced: defaultdict[str, set[float]] = defaultdict(set)

    async def _async_tariff(self, key: str) -> Tariff | None:
        entity_id = self._meter.books.totals.entity_id(key)
        return await async_tariff(self._hass, entity_id) if entity_id else None

    async def async_applies(self, key: str) -> bool:
        """Tell whether the dashboard works out a cost for a total."""
        return await self._async_tariff(key) is not None

    async def async_price_absence(self, key: str, absence: Absence) -> None:
        """Price the hours of an absence, and the row in which its energy turned up."""
        if not (tariff := await self._async_tariff(key)):
            return
        start, shown = absence.start, absence.shown
        price = await tariff.async_price(self._hass, start - HOUR, shown + HOUR)
        restart = recorder.running_since(self._hass)
        if tariff.price_id and start < restart <= absence.end:
            price = across_a_restart(price, start, restart)
        spans = [(start, absence.end), (shown, shown + 1)]
        await self._async_price(key, spans, price)

    async def async_price_history(self, key: str, record: Attendance) -> None:
        """Price the history from before the cost's own statistics, once it has any."""
        tariff = await self._async_tariff(key)
        cost = tariff and await self._writer.async_read((key, True))
        if not (tariff and cost and cost.periods and record.history):
            return
        start, end = record.history
        priced = (row.start for row in cost.hours if abs(row.sum) > NOISE)
        if (first := next(priced, end)) < hour_of(end):
            end = first
        if start < end and (cost.whole or first > start):
            price = await tariff.async_price(self._hass, start, end + HOUR)
            if not await self._async_price(key, [(start, end)], price):
                return
        record.unpriced = False

    async def _async_price(
        self, key: str, spans: list[tuple[float, float]], price: Price
    ) -> bool:
        """Return whether the cost's statistics had come far enough."""
        energy, done = await self._writer.async_read((key, False)), False

        def work_out(cost: Statistic) -> Change:
            nonlocal done
            # The recorder carries on from the last row, which must stay its own.
            latest = cost.periods or cost.hours
            if not (
                energy
                and latest
                and spans[-1][1] <= latest[-1].end <= time.time() + HOUR
            ):
                return Change()
            change, unpriced = reprice(energy, cost, spans, price)
            self.unpriced[key] |= unpriced
            done = True
            return change

        await self._writer.async_change((key, True), work_out)
        return done

    def notify(self) -> None:
        """Tell the owner of the hours that were left without a cost."""
        if hours := set().union(*self.unpriced.values()):
            ir.async_create_issue(
                self._hass,
                DOMAIN,
                f"no_price_{self._meter.subentry.subentry_id}",
                is_fixable=True,
                is_persistent=True,
                severity=ir.IssueSeverity.WARNING,
                translation_key="no_price",
                translation_placeholders={
                    "meter_name": self._meter.name,
                    "hours": str(len(hours)),
                    "start": local_minute(min(hours)),
                    "end": local_minute(max(hours) + HOUR),
                },
            )
