"""Save what a release stores and offers. See docs/development/releasing.md."""

from datetime import timedelta
import gzip
import json
import os
from pathlib import Path

from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import flush_store
import time_machine

from meterlab.cli.main import execute, parser
from tests.recording import ENERGY_ONLY
from tests.release.offers import offers
from tests.release.site import FIRST, LAST, RECORDED_AT, Site
from tests.rig import DOMAIN, MeterView


@pytest.fixture
def recorder_config():
    return ENERGY_ONLY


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
        for owner in (
            hass.config_entries,
            dr.async_get(hass),
            er.async_get(hass),
            hass.data[f"{DOMAIN}_bookmarks"],
        ):
            await flush_store(owner._store)
        port = site.ports["modbus_tcp"]
        probe = f"probe modbus_tcp {port.host}:{port.port} --addresses 1-4 --dump"
        assert not await execute(
            parser().parse_args([*probe.split(), str(folder / "dump.json")])
        )
    kept = ("core.config_entries", "core.device_r", "core.entity_r", DOMAIN)
    storage = {k: v for k, v in hass_storage.items() if k.startswith(kept)}
    text = json.dumps(storage, indent=1, sort_keys=True)
    (folder / "storage.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    (folder / "offers.txt").write_text("\n".join(sorted(offered)) + "\n")
