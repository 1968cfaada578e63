"""Save what a release stores and offers. See docs/development/releasing.md."""

from datetime import timedelta
import gzip
import json
import os
from pathlib import Path

from homeassistant.helpers import (
    device_registry as dr,
    entity_registry as er,
    issue_registry as ir,
)
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import flush_store
import time_machine

from meterlab.cli.main import execute, parser
from tests.flows.test_meter import reconfigure
from tests.journal_file import on_disk
from tests.recorded_site import COUNTERS, Site as RecordedSite, at, frozen
from tests.recording import ENERGY_ONLY
from tests.release.offers import offers
from tests.release.site import FIRST, LAST, RECORDED_AT, Site
from tests.rig import DOMAIN, MeterView


@pytest.fixture
def recorder_config():
    return ENERGY_ONLY


def save(name, content):
    if not isinstance(content, bytes):
        content = json.dumps(content, indent=1, sort_keys=True).encode()
    Path(os.environ["RECORD_TO"], name).write_bytes(gzip.compress(content, mtime=0))


async def stored(hass, hass_storage, journal):
    """Save the journal under a name, and give the stores. No line may be running."""
    save(journal, on_disk(hass))
    for owner in (
        hass.config_entries,
        *(each.async_get(hass) for each in (dr, er, ir)),
    ):
        await flush_store(owner._store)
    kept = ("core.config_entries", "core.device_r", "core.entity_r", "repairs", DOMAIN)
    return {k: v for k, v in hass_storage.items() if k.startswith(kept)}


@pytest.mark.real_time
@pytest.mark.timeout(600)
async def test_record(recorder_mock, rig, hass_storage):
    hass, folder = rig.hass, Path(os.environ["RECORD_TO"])
    with time_machine.travel(f"{RECORDED_AT}+00:00") as wall:
        site = Site(FIRST)
        await site.serve(rig)
        scanned = await site.add(rig)
        entries = hass.config_entries.async_entries(DOMAIN)
        meters = [MeterView(hass, e, sub) for e in entries for sub in e.subentries]
        for reading in (FIRST, FIRST + 1, 0, LAST):
            site.hold(reading)
            for _ in range(4):
                wall.move_to(dt_util.utcnow() + timedelta(minutes=1))
                for meter in meters:
                    await meter.poll()
        assert {meter["energy_import"] for meter in meters} == {str(FIRST + 1 + LAST)}
        offered = await offers(hass, scanned)
        for entry in entries:
            await hass.config_entries.async_unload(entry.entry_id)
        storage = await stored(hass, hass_storage, "journal.db.gz")
        port = site.ports["modbus_tcp"]
        probe = f"probe modbus_tcp {port.host}:{port.port} --addresses 1-4 --dump"
        assert not await execute(
            parser().parse_args([*probe.split(), str(folder / "dump.json")])
        )
    save("storage.json.gz", storage)
    (folder / "offers.txt").write_text("\n".join(sorted(offered)) + "\n")


@frozen
async def test_record_a_billed_meter(clock, recorder_mock, rig, hass_storage):
    """test_billed.py tells its story."""
    await rig.hass.config.async_set_time_zone("UTC")
    site = RecordedSite(rig, clock)
    for day, hour, kw in ((-3, 0, 10), (-1, 14, 60), (-1, 15, 10)):
        site.load.hold(at(hour, days=day).timestamp(), 1000 * kw)
    site.me96(primary_current=200)
    site.sim.log.period, site.sim.log.since = 15, at(0, days=-2).timestamp()
    await site.add()
    await reconfigure(
        site.rig, site.meter, {"billing_window": "30", "demand_limit": 50}
    )
    await site.run_until(at(9, 10))
    await site.backfill(days=1)
    await site.run_until(at(10, 5))
    await site.stop()
    await site.skip_to(at(13, 5))
    site.me96(primary_current=200, counters=COUNTERS | {"energy_import": 57000})
    site.sim.log.enabled = False
    site.bus.devices[1] = site.face
    await site.start()
    await site.run_until(at(14, 20))
    assert "total_in_doubt" in [notice.translation_key for notice in site.notices]
    await site.stop()
    statistics = {
        site.meter.entity_id(key): {
            p: await site.rows(key, p) for p in ("hour", "5minute")
        }
        for key in COUNTERS
    }
    storage = await stored(site.hass, hass_storage, "billed.db.gz")
    save("billed.json.gz", {"storage": storage, "statistics": statistics})
