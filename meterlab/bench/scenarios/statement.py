"""A statement for a year and 310 meters, while they are polled."""

import asyncio
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
import sqlite3
import time
from typing import Any

from aiohttp import ClientSession

from meterlab.bench.figures import BenchError, Figure
from meterlab.bench.line import now
from meterlab.bench.site import Site
from meterlab.bench.trial import Trial

_HOUR, _DAY = 3600, 86400
_YEAR = 365 * _DAY
_KWH_AN_HOUR = 2.5
# A day for all totals at a time, so that rows lie in the order of a real database.
_A_DAY = """
WITH RECURSIVE hours(start) AS (
    VALUES (:day) UNION ALL SELECT start + 3600 FROM hours WHERE start < :day + 82800
)
INSERT INTO statistics (created_ts, metadata_id, start_ts, state, sum)
SELECT start, metadata_id, start, (start - :first) / 3600 * :each,
    (start - :first) / 3600 * :each
FROM hours CROSS JOIN (SELECT metadata_id FROM statistics WHERE start_ts = :first)
"""


async def run(trial: Trial) -> list[Figure]:
    """Give each total a year of hourly statistics, and ask for all of it repeatedly."""
    size = trial.size
    site = await trial.site()
    await site.restart(site.fit_stopwatch())
    await trial.fill(site, size.lines, size.full)
    totals = [
        entity
        for entity in await site.client.command("config/entity_registry/list")
        if entity["unique_id"].endswith(("_energy_import", "_energy_export"))
    ]
    end = int(time.time() // _HOUR - 1) * _HOUR
    await _record_a_year(site, [total["entity_id"] for total in totals], end - _YEAR)
    asked = {
        "device_id": list({total["device_id"] for total in totals}),
        "start": _text(end - _YEAR),
        "end": _text(end),
    }
    await trial.quiet()

    watch = asyncio.ensure_future(site.stalls(size.window))
    seconds = []
    while True:
        began = now()
        reply = await site.client.command(
            "call_service",
            domain="panel_meter",
            service="statement",
            service_data=asked,
            return_response=True,
        )
        seconds.append(now() - began)
        if watch.done():
            break
    await _check(site, reply["response"], size.lines * size.full)
    stalls = watch.result()
    return [
        Figure(
            f"A year for {size.lines * size.full} meters", max(seconds), "s", most=10
        ),
        Figure("Longest callback, less collections", stalls["callback"], "ms", most=50),
    ]


def _text(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()


async def _record_a_year(site: Site, entity_ids: list[str], start: int) -> None:
    """Import each total's first row, and write the millions of others with SQL."""
    first = start - _HOUR
    about = {
        "mean_type": 0,
        "has_sum": True,
        "name": None,
        "source": "recorder",
        "unit_class": "energy",
        "unit_of_measurement": "kWh",
    }
    async with site.follow() as feed:
        for entity_id in entity_ids:
            await feed.command(
                "recorder/import_statistics",
                metadata={**about, "statistic_id": entity_id},
                stats=[{"start": _text(first), "state": 0, "sum": 0}],
            )
    # The recorder imports in order, so once the last is there, all are.
    while not await site.client.command(
        "recorder/statistics_during_period",
        statistic_ids=entity_ids[-1:],
        start_time=_text(first),
        end_time=_text(start),
        period="hour",
    ):
        await asyncio.sleep(0.25)
    await asyncio.to_thread(_insert, site.database, first)


def _insert(database: Path, first: int) -> None:
    with closing(sqlite3.connect(database, timeout=60, autocommit=True)) as connection:
        connection.execute("PRAGMA cache_size = -500000")
        for day in range(first + _HOUR, first + _YEAR, _DAY):
            connection.execute(
                _A_DAY, {"day": day, "first": first, "each": _KWH_AN_HOUR}
            )
            # The recorder must get its turn to write.
            time.sleep(0.01)


async def _check(site: Site, response: dict[str, Any], meters: int) -> None:
    used = [meter["energy_import"]["used"] for meter in response["meters"]]
    if used != [_KWH_AN_HOUR * _YEAR / _HOUR] * meters:
        raise BenchError(f"The statement is wrong: {used[:3]}")
    async with (
        ClientSession() as session,
        session.get(site.client.url + response["url"]) as reply,
    ):
        if (await reply.read()).decode("utf-8-sig") != response["csv"]:
            raise BenchError(f"The link did not give the CSV: {reply.status}")
