"""The `statement` action."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
import time
from typing import Any

from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.network import NoURLAvailableError, get_url
from homeassistant.util import dt as dt_util
import probatio

from ...const import DOMAIN
from ...reports.download import Downloads
from ...runtime.circuit import async_get_circuit
from ...runtime.strings import async_common_strings
from .. import recorder
from ..billing.calendar import Calendar
from ..billing.meter import billing_of
from ..billing.terms import Terms
from ..rows import PERIOD, hour_of
from .figures import Rows, Subject, sensors_of, statement_of
from .period import period_for, refusal
from .spreadsheet import as_csv

_YEARS = range(2000, 2100)
_SCHEMA = probatio.Schema(
    {
        probatio.Required(ATTR_DEVICE_ID): probatio.All(
            cv.ensure_list, [cv.string], probatio.Length(min=1)
        ),
        probatio.Optional("start"): cv.datetime,
        probatio.Optional("end"): cv.datetime,
        probatio.Optional("decimal_comma", default="auto"): probatio.Any(
            "auto", cv.boolean
        ),
    }
)


@callback
def async_register_statement(hass: HomeAssistant) -> None:
    """Register the action, and the address from which its files are downloaded."""
    downloads = Downloads()
    hass.http.register_view(downloads)
    hass.services.async_register(
        DOMAIN,
        "statement",
        partial(_async_statement, downloads),
        _SCHEMA,
        SupportsResponse.ONLY,
    )


async def _async_statement(downloads: Downloads, call: ServiceCall) -> ServiceResponse:
    hass = call.hass
    if not recorder.is_running(hass):
        raise refusal(reason="statement_no_recorder")
    try:
        subjects = await _async_subjects(call)
        rows = await _async_rows(hass, subjects)
    except recorder.RecorderError as err:
        raise HomeAssistantError(
            translation_domain=DOMAIN, translation_key="statement_recorder_failed"
        ) from err
    texts = await async_common_strings(hass)
    statements: list[Any] = []
    for subject, own in zip(subjects, rows, strict=True):
        statement = statement_of(subject, own)
        statement["notes"] = [texts[note] for note in statement["notes"]]
        statements.append(statement)
        await asyncio.sleep(0)
    if (decimal_comma := call.data["decimal_comma"]) == "auto":
        decimal_comma = texts["decimal_mark"] == ","
    text = await hass.async_add_executor_job(
        partial(as_csv, statements, decimal_comma=decimal_comma)
    )
    calendar = subjects[0].period.calendar
    start = calendar.text(min(subject.period.start for subject in subjects))
    end = calendar.text(max(subject.period.end for subject in subjects))
    url = downloads.async_offer(f"statement_{start[:10]}_{end[:10]}.csv", text)
    host = ""
    with suppress(NoURLAvailableError):
        host = get_url(hass, prefer_external=True)
    return {
        "start": start,
        "end": end,
        "meters": statements,
        "csv": text,
        "url": url,
        "full_url": host + url,
    }


def _seconds(when: datetime | None) -> float | None:
    """Take a time without a zone as Home Assistant's."""
    if when and when.year not in _YEARS:
        raise refusal(reason="bad_time_range")
    return dt_util.as_utc(when).timestamp() if when else None


async def _async_subjects(call: ServiceCall) -> list[Subject]:
    """Return each device that was asked for, once, with its period."""
    hass, now = call.hass, time.time()
    start, end = (_seconds(call.data.get(field)) for field in ("start", "end"))
    await recorder.async_settled(hass)
    # The hour that has just ended is not in the statistics until it is compiled.
    compiled = await recorder.async_compiled_until(hass)
    ready = hour_of(min(max(compiled, now - PERIOD), now))
    subjects = []
    for device_id in dict.fromkeys(call.data[ATTR_DEVICE_ID]):
        circuit = async_get_circuit(hass, device_id)
        day = Terms.of(circuit.meter.subentry.data).day
        calendar = Calendar(dt_util.get_default_time_zone(), day)
        period = period_for(calendar, start, end, now, ready)
        if billing := None if circuit.part else billing_of(circuit.meter):
            await billing.async_loaded()
        account = billing.account if billing else None
        subjects.append(Subject(circuit, sensors_of(circuit), period, account))
        await asyncio.sleep(0)
    return subjects


async def _async_rows(
    hass: HomeAssistant, subjects: Sequence[Subject]
) -> list[dict[str, Rows]]:
    """Return for each subject the rows of those totals that began before its end."""
    ids = {sensor.entity_id for s in subjects for sensor in s.sensors.values()}
    firsts = await recorder.async_first_rows(hass, ids)
    times = {time for s in subjects for time in (s.period.start, s.period.end)}
    at = await recorder.async_rows_at(hass, firsts, times)
    rows = [
        {
            key: Rows(firsts[entity_id], at[s.period.start].get(entity_id), closing)
            for key, sensor in s.sensors.items()
            if (closing := at[s.period.end].get(entity_id := sensor.entity_id))
        }
        for s in subjects
    ]
    if any(rows):
        return rows
    if not firsts:
        raise refusal(reason="statement_no_statistics")
    first = subjects[0].period.calendar.text(min(row.start for row in firsts.values()))
    raise refusal(reason="statement_too_early", first=first)
