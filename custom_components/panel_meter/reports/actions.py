"""The actions `statement`, `load_profile` and `discard_demand`."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
import math
import time
from typing import Any

from homeassistant.const import ATTR_DEVICE_ID, Platform
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.helpers import config_validation as cv, entity_registry as er
from homeassistant.helpers.network import NoURLAvailableError, get_url
from homeassistant.helpers.service import async_register_admin_service
import probatio

from ..const import DOMAIN
from ..dashboard import recorder
from ..dashboard.one_pass import view_of
from ..journal.entries import DAY, HOUR, QUARTER, Quality
from ..journal.file import File
from ..journal.keys import DIRECTIONS, IMPORT
from ..runtime.line import running_meters
from ..runtime.questions import total_name
from ..runtime.site import SITE, Site
from ..runtime.text.strings import async_common_strings
from .books import Books, refusal
from .demand import Discarded
from .download import Downloads
from .figures import Rows
from .period import period_for, seconds
from .spreadsheet import as_csv
from .statement import Statement, Subject

_MOST_DAYS = 366
_STATEMENT = probatio.Schema(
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
_LOAD_PROFILE = probatio.Schema(
    {
        probatio.Required(ATTR_DEVICE_ID): cv.string,
        probatio.Optional("start"): cv.datetime,
        probatio.Optional("end"): cv.datetime,
    }
)
_DISCARD_DEMAND = probatio.Schema(
    {
        probatio.Required(ATTR_DEVICE_ID): cv.string,
        probatio.Required("start"): cv.datetime,
        probatio.Required("end"): cv.datetime,
        probatio.Optional("restore", default=False): cv.boolean,
    }
)


@callback
def async_register_reports(hass: HomeAssistant) -> None:
    """Register the actions, and the address from which statements are downloaded."""
    downloads = Downloads()
    hass.http.register_view(downloads)
    register = partial(hass.services.async_register, DOMAIN)
    statement = partial(_async_statement, downloads)
    register("statement", statement, _STATEMENT, SupportsResponse.ONLY)
    register("load_profile", _async_load_profile, _LOAD_PROFILE, SupportsResponse.ONLY)
    async_register_admin_service(
        *(hass, DOMAIN, "discard_demand", _async_discard_demand),
        *(_DISCARD_DEMAND, SupportsResponse.OPTIONAL),
    )


def _times(call: ServiceCall) -> tuple[float | None, float | None]:
    start, end = (call.data.get(field) for field in ("start", "end"))
    return start and seconds(start), end and seconds(end)


async def _async_load_profile(call: ServiceCall) -> ServiceResponse:
    books, _ = Books.of_device(call.hass, call.data[ATTR_DEVICE_ID])
    start, end = _times(call)
    if start and end and end <= start:
        raise refusal(reason="statement_reversed")
    last = min(
        math.ceil((end or math.inf) / QUARTER) * QUARTER if end else math.inf,
        time.time() // QUARTER * QUARTER,
    )
    first = (start or last - DAY) // QUARTER * QUARTER
    if last - first > (_MOST_DAYS + 1) * DAY:
        raise refusal(reason="profile_too_long", days=str(_MOST_DAYS))
    period = first, max(first, last)

    def read(file: File) -> list[Any]:
        profiles = books.profiles(file, period)
        uses = {key: profile.uses() for key, profile in profiles.items()}
        qualities = {key: profile.qualities() for key, profile in profiles.items()}
        intervals = []
        for index, when in enumerate(range(int(first), int(last), QUARTER)):
            own = {key: Quality(each[index]) for key, each in qualities.items()}
            quality = own.get(IMPORT, Quality.MISSING)
            for key in own.keys() & DIRECTIONS:
                quality |= own[key] & Quality.IN_DOUBT
            interval: dict[str, Any] = {
                "start": books.calendar.text(when),
                "quality": quality.label,
            }
            for key, keeper in books.keepers.items():
                if keeper.account.intervals:
                    known = not own.get(key, Quality.MISSING) & Quality.MISSING
                    interval[key] = round(uses[key][index], 6) if known else None
            intervals.append(interval)
        return intervals

    return {
        "intervals": await call.hass.data[SITE].async_read(read, books.keepers.values())
    }


async def _async_discard_demand(call: ServiceCall) -> ServiceResponse:
    books, _ = Books.of_device(call.hass, call.data[ATTR_DEVICE_ID])
    start, end = (seconds(call.data[field]) for field in ("start", "end"))
    if end <= start:
        raise refusal(reason="statement_reversed")
    books.discarded.change(start, end, discard=not call.data["restore"])
    books.journal.put_note(books.meter, Discarded.NOTE + books.prefix, books.discarded)
    for meter in running_meters(call.hass):
        if meter.subentry.subentry_id == books.meter:
            meter.totals.changed(decided=True)
    await call.hass.data[SITE].async_commit()
    text = books.calendar.text
    return {
        "discarded": [
            {"start": text(a), "end": text(b)} for a, b in books.discarded.spans
        ]
    }


async def _async_statement(downloads: Downloads, call: ServiceCall) -> ServiceResponse:
    hass, site = call.hass, call.hass.data[SITE]
    subjects = [
        await _async_subject(site, device_id, *_times(call))
        for device_id in dict.fromkeys(call.data[ATTR_DEVICE_ID])
    ]
    strings, statements = await async_common_strings(hass), []
    # The statistics, and our notes on them, must not change between the two reads.
    async with site.aligning:
        all_rows = await _async_rows(site, subjects)
        for subject, rows in zip(subjects, all_rows, strict=True):
            work = partial(_statement, subject=subject, rows=rows, strings=strings)
            statements.append(
                await site.async_read(work, subject.books.keepers.values())
            )
    if all(statement[IMPORT]["used"] is None for statement in statements):
        raise _too_early(subjects, all_rows)
    if (decimal_comma := call.data["decimal_comma"]) == "auto":
        decimal_comma = strings["decimal_mark"] == ","
    text = await hass.async_add_executor_job(
        partial(as_csv, statements, decimal_comma=decimal_comma)
    )
    calendar = subjects[0].books.calendar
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


def _statement(
    file: File, subject: Subject, rows: Mapping[str, Rows], strings: Mapping[str, str]
) -> Any:
    return Statement(file, subject, rows, strings).as_dict()


def _first_entry(site: Site, books: Books) -> float:
    """Return from when a circuit is stated by the quarter-hour."""
    if (keeper := books.keepers.get(IMPORT)) is None or keeper.account.began is None:
        return math.inf
    view = view_of(site.journal, books.meter, books.prefix + IMPORT)
    return view.after if view else keeper.account.began


async def _async_subject(
    site: Site, device_id: str, start: float | None, end: float | None
) -> Subject:
    hass, registry = site.hass, er.async_get(site.hass)
    books, device = Books.of_device(hass, device_id)
    first = min(_first_entry(site, books), time.time())
    ids = {
        key: registry.async_get_entity_id(
            Platform.SENSOR, DOMAIN, f"{books.meter}_{books.prefix}{key}"
        )
        for key in books.keepers
    }
    await asyncio.sleep(0)
    return Subject(
        books,
        device.id,
        device.name_by_user or device.name or books.subentry.title,
        device.disabled,
        period_for(books.calendar, start, end, time.time(), first),
        {key: entity_id for key, entity_id in ids.items() if entity_id},
        {key: total_name(hass, books.meter, books.prefix + key) for key in ids},
    )


async def _async_rows(site: Site, subjects: Sequence[Subject]) -> list[dict[str, Rows]]:
    """Return for each subject the rows of those totals that have statistics."""

    def rows(tables: recorder.Tables, subject: Subject, key: str) -> Rows:
        books, entity_id = subject.books, subject.statistic_ids[key]
        account = books.keepers[key].account
        if (first := tables.first(entity_id, account.unit)) is None:
            return Rows()
        view = view_of(site.journal, books.meter, books.prefix + key)
        after = view.after if view else account.began or time.time()
        times = after, subject.period.start, subject.period.end
        return Rows(
            first,
            *(
                tables.last(entity_id, account.unit, t) if t >= first.end else None
                for t in times
            ),
        )

    def read(tables: recorder.Tables) -> list[dict[str, Rows]]:
        return [
            {key: rows(tables, s, key) for key in s.statistic_ids} for s in subjects
        ]

    if not recorder.is_running(site.hass):
        return [{} for _ in subjects]
    return await recorder.async_read(site.hass, read)


def _too_early(
    subjects: Sequence[Subject], rows: Sequence[Mapping[str, Rows]]
) -> Exception:
    firsts = [row.end - HOUR for own in rows if (row := own.get(IMPORT, Rows()).first)]
    keepers = filter(None, (subject.books.keepers.get(IMPORT) for subject in subjects))
    firsts.extend(filter(None, (keeper.account.began for keeper in keepers)))
    if not firsts:
        return refusal(reason="statement_no_statistics")
    first = subjects[0].books.calendar.text(int(min(firsts)))
    return refusal(reason="statement_too_early", first=first)
