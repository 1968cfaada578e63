"""Meters with a month in the journal, booked directly: its polls would take minutes."""

from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

from homeassistant.components.calendar import CalendarEntity, CalendarEvent
from homeassistant.const import EVENT_HOMEASSISTANT_STOP
from homeassistant.core import Context
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.entity_platform import async_get_platforms
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util

from custom_components.panel_meter.journal.entries import Kind
from custom_components.panel_meter.journal.total import Evidence, Sample
from custom_components.panel_meter.runtime.site import SITE
from tests.flows.test_meter import reconfigure
from tests.rig import DOMAIN, me96

IMPORT = "energy_import"
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
EVERY_DAY = " ".join(day[:3] for day in DAYS)


def local(text):
    return dt_util.as_utc(datetime.fromisoformat(text))


async def act(hass, action, response=True, user=None, **data):
    context = Context(user_id=user and user.id)
    return await hass.services.async_call(
        DOMAIN, action, data, True, context, return_response=response
    )


async def schedules(hass, **bands):
    """Set schedules up from times by days, as in `day={"mon tue": ["08:00-12:00"]}`."""
    config = {
        band: {"name": band.title()}
        | {
            day: [dict(zip(("from", "to"), t.split("-"), strict=True)) for t in times]
            for days, times in week.items()
            for day in DAYS
            if day[:3] in days
        }
        for band, week in bands.items()
    }
    assert await async_setup_component(hass, "schedule", {"schedule": config})

    async def remove(_):
        for platform in async_get_platforms(hass, "schedule"):
            await platform.async_reset()

    hass.bus.async_listen_once(EVENT_HOMEASSISTANT_STOP, remove)
    return [f"schedule.{band}" for band in bands]


async def holidays(hass, *spans):
    """Set a calendar up with events from one date or time to another."""

    class Holidays(CalendarEntity):
        entity_id, event = "calendar.holidays", None

        async def async_get_events(self, hass, start, end):
            events = (CalendarEvent(*span, "Day off") for span in spans)
            return [
                event
                for event in events
                if event.start_datetime_local < end and start < event.end_datetime_local
            ]

    assert await async_setup_component(hass, "calendar", {})
    await hass.data["calendar"].async_add_entities([Holidays()])
    return Holidays.entity_id


def shop(time):
    """The kW of a shop: 440 kWh a day."""
    return 30 if 8 <= time.hour < 18 else 10


class Month:
    """Meters that were added at midnight, at 1000 kWh, and then stopped."""

    @classmethod
    async def begin(cls, rig, clock, zone, start, names=("Shop",), window="30"):
        self = cls()
        self.hass, self.clock = rig.hass, clock
        await self.hass.config.async_set_time_zone(zone)
        self.start = local(start)
        clock.move_to(self.start - timedelta(minutes=1))
        faces = {n + 1: me96(energy_import=1000) for n in range(len(names))}
        line = await rig.add(await rig.serve(faces), tuple(faces))
        self.meters = {name: line[n + 1] for n, name in enumerate(names)}
        for name, meter in self.meters.items():
            await reconfigure(rig, meter, {"billing_window": window})
            dr.async_get(self.hass).async_update_device(
                meter.device.id, name_by_user=name
            )
        await self.hass.config_entries.async_unload(line.entry.entry_id)
        self.ids = [meter.device.id for meter in self.meters.values()]
        self.counts = {name: (self.start, Decimal(1000)) for name in names}
        return self

    def run(self, end, kilowatts=shop, name="Shop", *, read=True):
        """Draw a load up to a time. The meter is read at each quarter-hour."""
        (time, count), end = self.counts[name], local(end)
        while True:
            power = kilowatts(dt_util.as_local(time))
            if read:
                self._read(name, time, count, power)
            if time >= end:
                break
            time, count = time + timedelta(minutes=15), count + Decimal(power) / 4
        self.counts[name] = time, count
        self.hass.data[SITE].journal.save(self._keeper(name))
        self.clock.move_to(max(end + timedelta(minutes=1), dt_util.utcnow()))

    def replace(self, reading, name="Shop"):
        self.counts[name] = self.counts[name][0], Decimal(reading)
        self._keeper(name).account.total.unsure = Kind.REPLACED

    async def statement(self, start=None, end=None, **data):
        times = {k: v for k, v in {"start": start, "end": end}.items() if v}
        if not data.keys() & {"label_id", "statistic_id"}:
            data.setdefault("device_id", self.ids)
        return await act(self.hass, "statement", **times, **data)

    def _keeper(self, name):
        journal = self.hass.data[SITE].journal
        return journal.keeper(self.meters[name].subentry_id, IMPORT)

    def _read(self, name, time, count, power):
        keeper, seconds = self._keeper(name), time.timestamp()
        last = keeper.account.total.count.last
        if seconds > last.time:
            reading = replace(last.reading, value=count)
            sample = Sample(seconds, last.tick + seconds - last.time, reading, power)
            keeper.take(sample, Evidence())
