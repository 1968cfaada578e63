"""A statement for a year and 310 billed meters, while they are polled."""

import asyncio
from contextlib import closing
from datetime import UTC, datetime
import json
import math
from pathlib import Path
import sqlite3
import time
from typing import Any

from aiohttp import ClientSession

from custom_components.panel_meter.dashboard.align import View
from custom_components.panel_meter.journal.file import TOTALS
from meterlab.bench.figures import BenchError, Figure
from meterlab.bench.history import open_journal, write_history
from meterlab.bench.line import now
from meterlab.bench.site import Site
from meterlab.bench.trial import Trial
from meterlab.load import Load

_PERIOD, _HOUR, _DAY = 300, 3600, 86400
_YEAR = 365 * _DAY
_LOAD = Load(peak=2000)
_KEYS = {"energy_import": "imported", "energy_export": "exported"}
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# By band, its hours on every day.
_BANDS = {"day": [(6, 17)], "peak": [(17, 22)], "night": [(0, 6), (22, 24)]}
_META = """
INSERT INTO statistics_meta (statistic_id, source, unit_of_measurement, unit_class,
    has_sum, mean_type) VALUES (?, 'recorder', 'kWh', 'energy', 1, 0)
"""
# Hour by hour, so that rows lie in the order of a real database.
_ROWS = """
INSERT INTO {} (created_ts, metadata_id, start_ts, state, sum)
SELECT end, id, end - :length, base + used, used FROM uses CROSS JOIN totals USING (key)
WHERE end > :after AND end % :length = 0
"""


async def run(trial: Trial) -> list[Figure]:
    """Give each meter a year of quarter-hours and statistics, and ask for all of it."""
    size = trial.size
    site = await trial.site()
    await trial.fill(site, size.lines, size.full, spare_recorder=True)
    totals = [
        entity
        for entity in await site.client.command("config/entity_registry/list")
        if entity["unique_id"].partition("_")[2] in _KEYS
    ]
    # A total that is at zero begins with its third reading.
    await asyncio.sleep(2 * size.settle)
    await site.stop()
    trial.tell("writing a year")
    await asyncio.to_thread(_give_a_past, site, totals)
    await site.start(site.fit_stopwatch() + _schedules())
    await site.all_read()
    await trial.quiet()

    end = int(time.time() // _HOUR - 1) * _HOUR
    devices = list({total["device_id"] for total in totals})
    asked = {"device_id": devices, "start": _text(end - _YEAR), "end": _text(end)}
    tenth = asked | {"device_id": devices[: math.ceil(len(devices) / 10)]}
    idle, began = site.cpu, now()
    watch = asyncio.ensure_future(site.stalls(size.window))
    await asyncio.sleep(size.window / 6)
    idle, before = (site.cpu - idle) / (now() - began), site.memory
    seconds, few, memory = list[float](), list[float](), before
    while not (seconds and watch.done()):
        few.append((await _ask(site, tenth))[0])
        took, highest, response = await _ask(site, asked)
        seconds.append(took)
        memory = max(memory, highest)
    await _check(site, response, len(devices), end)
    bands = [f"schedule.{band}" for band in _BANDS]
    by_band, _, response = await _ask(site, asked | {"bands": bands})
    await _check(site, response, len(devices), end)
    _check_bands(response, end)
    aligned = await site.align()
    return [
        Figure(f"A year for {len(devices)} meters", max(seconds), "s", most=10),
        Figure("The same with three bands", by_band, "s", most=15),
        Figure("Memory that it adds", memory - before, "MB", most=200),
        Figure("Its time / that of a tenth of them", sum(seconds) / sum(few), most=12),
        Figure(
            "Longest callback, less collections",
            watch.result()["callback"],
            "ms",
            most=50,
        ),
        Figure("The five-minute pass", aligned["seconds"], "s"),
        Figure("Its CPU", aligned["cpu"] - idle * aligned["seconds"], "s"),
    ]


async def _ask(site: Site, asked: dict[str, Any]) -> tuple[float, float, Any]:
    """Give a statement's seconds, the most memory meanwhile, and the statement."""
    began, memory = now(), site.memory
    reply = asyncio.ensure_future(
        site.client.command(
            "call_service",
            domain="panel_meter",
            service="statement",
            service_data=asked,
            return_response=True,
        )
    )
    while not reply.done():
        await asyncio.wait([reply], timeout=0.05)
        memory = max(memory, site.memory)
    return now() - began, memory, reply.result()["response"]


def _text(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def _schedules() -> str:
    schedules = {
        band: {"name": band}
        | {
            day: [{"from": f"{a}:00", "to": f"{b}:00"} for a, b in hours]
            for day in _DAYS
        }
        for band, hours in _BANDS.items()
    }
    return f"\nschedule: {json.dumps(schedules)}\n"


def _give_a_past(site: Site, totals: list[dict[str, Any]]) -> None:
    _turn_billing_on(site.folder / ".storage" / "core.config_entries")
    start = write_history(site.folder, 367, lambda _: _LOAD)
    bases = []
    with open_journal(site.folder) as journal:
        accounts = [
            k.account for m in journal.meters for k in journal.keepers(m).values()
        ]
        # Up to the hour in which the first meter was added.
        end = int(site.began // _HOUR) * _HOUR
        for account in accounts:
            account.revised = end
        for total in totals:
            meter, _, key = total["unique_id"].partition("_")
            keeper = journal.keeper(meter, key)
            if keeper.account.began is None:
                continue
            name = keeper.name
            (base,) = journal.run(lambda f, n=name: f.read(n, TOTALS, start, 1))  # type: ignore[misc]
            bases.append((total["entity_id"], key, base))
            view = View(total["entity_id"], start, end, base, -base)
            journal.put_note(meter, f"view {key}", view)
            journal.save(keeper)
        journal.run(lambda _: None, commit=True)
    _record(site.database, bases, start, end)


def _turn_billing_on(path: Path) -> None:
    stored = json.loads(path.read_text())
    for entry in stored["data"]["entries"]:
        for meter in entry["subentries"]:
            meter["data"]["billing_window"] = "15"
    path.write_text(json.dumps(stored))


def _record(
    database: Path, bases: list[tuple[str, str, float]], start: int, end: int
) -> None:
    """Write the millions of rows with SQL, which is quicker than the integration."""
    times = [*range(start + _HOUR, end, _HOUR), end - _PERIOD, end]
    uses = [
        (when, key, getattr(_LOAD.between(start, when), flow) / 1000)
        for when in times
        for key, flow in _KEYS.items()
    ]
    with closing(sqlite3.connect(database)) as db, db:
        db.execute("PRAGMA cache_size = -1000000")
        db.execute("PRAGMA journal_mode = OFF")
        for table in ("statistics", "statistics_short_term", "statistics_meta"):
            db.execute(f"DELETE FROM {table}")  # noqa: S608
        db.execute("CREATE TEMP TABLE uses (end, key, used)")
        db.execute("CREATE TEMP TABLE totals (id, key, base)")
        db.executemany("INSERT INTO uses VALUES (?, ?, ?)", uses)
        for entity_id, key, base in bases:
            number = db.execute(_META, [entity_id]).lastrowid
            db.execute("INSERT INTO totals VALUES (?, ?, ?)", (number, key, base))
        db.execute(_ROWS.format("statistics"), {"length": _HOUR, "after": start})
        db.execute(
            _ROWS.format("statistics_short_term"),
            {"length": _PERIOD, "after": end - 2 * _PERIOD},
        )


async def _check(site: Site, response: dict[str, Any], meters: int, end: int) -> None:
    true = _LOAD.between(end - _YEAR, end).imported / 1000
    right = [
        meter
        for meter in response["meters"]
        if abs(meter["energy_import"]["used"] - true) < 0.01
        and not meter["peak"]["has_gaps"]
    ]
    if len(right) != meters:
        raise BenchError(f"The statement is not of {true} kWh: {response['meters'][0]}")
    async with (
        ClientSession() as session,
        session.get(site.client.url + response["url"]) as reply,
    ):
        if (await reply.read()).decode("utf-8-sig") != response["csv"]:
            raise BenchError(f"The link did not give the CSV: {reply.status}")


def _check_bands(response: dict[str, Any], end: int) -> None:
    zone = datetime.fromisoformat(response["end"]).tzinfo
    for band, hours in _BANDS.items():
        true = sum(
            _LOAD.between(start, start + _HOUR).imported / 1000
            for start in range(end - _YEAR, end, _HOUR)
            if any(a <= datetime.fromtimestamp(start, zone).hour < b for a, b in hours)
        )
        for meter in response["meters"]:
            stated = meter["energy_import"]["bands"][f"schedule.{band}"]
            if abs(stated["used"] - true) > 0.01 or stated["peak"]["has_gaps"]:
                raise BenchError(f"The band {band} is not of {true} kWh: {stated}")
