"""Whom a statement is about: circuits by device or label, and other statistics."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
import math
from statistics import mode
import time
from typing import Any

from homeassistant.const import ATTR_DEVICE_ID, ATTR_LABEL_ID, Platform
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import (
    device_registry as dr,
    entity_registry as er,
    label_registry as lr,
)
from homeassistant.util import dt as dt_util

from ...const import DOMAIN
from ...dashboard import recorder
from ...dashboard.one_pass import view_of
from ...journal.keys import IMPORT
from ...meters.overheard.chart import CT_RATIO, VT_RATIO
from ...meters.transformers import Transformers
from ..books import Books, refusal, times_of
from ..calendar import Calendar
from .period import Period, period_for

KWH = "kWh"


@dataclass(frozen=True, slots=True)
class Subject:
    """A circuit, or without `books` any energy statistic, and the period to state."""

    # What issued statements know it by, through renames and being added again.
    key: str
    period: Period
    calendar: Calendar
    # Its name and so on, as the response has them.
    about: dict[str, Any]
    # By the totals' keys without a prefix.
    statistic_ids: dict[str, str]
    books: Books | None = None
    disabled: bool = False
    # The totals that the owner has renamed.
    names: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """What the owner calls it."""
        return str(self.about["name"])


def label_name(hass: HomeAssistant, label_id: str) -> str:
    """Return what a label is called. Raises a translated error."""
    if (label := lr.async_get(hass).async_get_label(label_id)) is None:
        raise refusal(reason="statement_unknown_label", label=label_id[:64])
    return label.name


def labelled(hass: HomeAssistant, label_id: str) -> list[tuple[Books, dr.DeviceEntry]]:
    """Return the circuits that have a label, by name. Raises a translated error."""
    name, found = label_name(hass, label_id), []
    for device in dr.async_entries_for_label(dr.async_get(hass), label_id):
        # A tenant's label may be on lamps too, and on a meter's expansion unit.
        with suppress(ServiceValidationError):
            found.append(Books.of_device(hass, device.id))
    if not found:
        raise refusal(reason="statement_empty_label", label=name)
    return sorted(found, key=lambda each: _name(*each).casefold())


async def async_subjects(hass: HomeAssistant, data: Mapping[str, Any]) -> list[Subject]:
    """Return those that an action asks for, each once. Raises a translated error."""
    times, subjects = times_of(data), dict[str, Subject]()
    for device_id in data.get(ATTR_DEVICE_ID, ()):
        books, device = Books.of_device(hass, device_id)
        subjects[device_id] = _circuit(hass, books, device, books.calendar, times)
        await asyncio.sleep(0)
    for label_id in data.get(ATTR_LABEL_ID, ()):
        circuits = labelled(hass, label_id)
        # A tenant has one period, by the billing day that most of its meters have.
        day = mode(sorted(books.terms.day for books, _ in circuits))
        for books, device in circuits:
            calendar = replace(books.calendar, billing_day=day)
            subjects.setdefault(
                device.id, _circuit(hass, books, device, calendar, times)
            )
            await asyncio.sleep(0)
    stated = {subject.statistic_ids.get(IMPORT) for subject in subjects.values()}
    calendars = (subject.calendar for subject in subjects.values())
    calendar = next(calendars, Calendar(dt_util.get_default_time_zone()))
    for statistic_id in data.get("statistic_id", ()):
        if statistic_id not in stated:
            subjects[statistic_id] = await _async_statistic(
                hass, statistic_id, calendar, times
            )
    if not subjects:
        raise refusal(reason="statement_no_meters")
    return list(subjects.values())


def _name(books: Books, device: dr.DeviceEntry) -> str:
    return device.name_by_user or device.name or books.subentry.title


def _circuit(
    hass: HomeAssistant,
    books: Books,
    device: dr.DeviceEntry,
    calendar: Calendar,
    times: tuple[float | None, float | None],
) -> Subject:
    now, registry = time.time(), er.async_get(hass)
    view = view_of(books.journal, books.meter, books.prefix + IMPORT)
    began = books.keepers[IMPORT].account.began if IMPORT in books.keepers else None
    period = period_for(calendar, *times, now, view.after if view else began or now)
    if calendar != books.calendar and times[0] is None:
        period = replace(period, notes=(*period.notes, "tenants_day"))
    ids = {
        key: entity_id
        for key in (IMPORT, *books.keepers)
        if (
            entity_id := registry.async_get_entity_id(
                Platform.SENSOR, DOMAIN, f"{books.meter}_{books.prefix}{key}"
            )
        )
    }
    # A meter that is only listened to has the ratios that its owner gave.
    given = books.subentry.data.get("traits", {})
    transformers = books.journal.note(
        books.meter, Transformers.NOTE, Transformers
    ) or Transformers(
        **{k: float(given[k]) for k in (CT_RATIO, VT_RATIO) if k in given}
    )
    about = {
        "device_id": device.id,
        "name": _name(books, device),
        "model": books.subentry.data["model"],
        "serial_number": books.subentry.data.get("serial_number"),
        "ratio": {k: value for k, value in asdict(transformers).items() if value},
    }
    names = {k: name for k, own in ids.items() if (name := registry.entities[own].name)}
    key = f"{books.meter}/{books.prefix}"
    return Subject(key, period, calendar, about, ids, books, device.disabled, names)


async def _async_statistic(
    hass: HomeAssistant,
    statistic_id: str,
    calendar: Calendar,
    times: tuple[float | None, float | None],
) -> Subject:
    first, name = await recorder.async_read(
        hass,
        lambda tables: (tables.first(statistic_id, KWH), tables.name(statistic_id)),
    )
    if first is None:
        raise refusal(reason="statement_not_energy", statistic=statistic_id[:255])
    state = hass.states.get(statistic_id)
    about = {
        "statistic_id": statistic_id,
        "name": state.name if state else name or statistic_id,
    }
    period = period_for(calendar, *times, time.time(), math.inf)
    return Subject(statistic_id, period, calendar, about, {IMPORT: statistic_id})
