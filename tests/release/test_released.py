"""What each release stored still opens, and what it offered is still offered."""

import gzip
import json
from pathlib import Path

from homeassistant.helpers import (
    area_registry as ar,
    category_registry as cr,
    device_registry as dr,
    entity_registry as er,
    floor_registry as fr,
    issue_registry as ir,
    label_registry as lr,
)
from homeassistant.setup import async_setup_component
import pytest

from meterlab.cli.dump import Replay, load
from tests.journal_file import path_of
from tests.release.offers import offers
from tests.release.site import FIRST, LAST, OPENED_AT, Site
from tests.rig import DOMAIN, MeterView

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/offers.txt"))
# By model: the keys of entities that could never work, and so were removed.
REMOVED = dict.fromkeys(
    ("ME96SSE", "ME96SSEA", "ME96SSEB"),
    ("relay_1", "relay_2", "reset_input_latches", *(f"input_{n}" for n in range(1, 6))),
)


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def stored(release):
    return json.loads(gzip.decompress((release / "storage.json.gz").read_bytes()))


async def open_storage(hass):
    dr.async_setup(hass)
    for registry in (ar, fr, lr, cr, ir, dr, er):
        await registry.async_load(hass)
    await hass.config_entries.async_initialize()


def lines_of(path):
    return set(path.read_text().splitlines())


@pytest.mark.starts_at(OPENED_AT)
@pytest.mark.parametrize("load_registries", [False])
async def test_a_stored_site_opens_whole(rig, hass_storage, release, stored, caplog):
    hass, site = rig.hass, Site(LAST + 1)
    for journal in release.glob("journal.db.gz"):
        path_of(hass).parent.mkdir(exist_ok=True)
        path_of(hass).write_bytes(gzip.decompress(journal.read_bytes()))
    await site.serve(rig)
    entries = stored["core.config_entries"]["data"]["entries"]
    for entry in entries:
        entry["data"]["port"] = site.ports[entry["data"]["type"]].port
    hass_storage.update(json.loads(json.dumps(stored)))
    await open_storage(hass)
    assert await async_setup_component(hass, DOMAIN, {})

    meters = {}
    for was in entries:
        entry = hass.config_entries.async_get_entry(was["entry_id"])
        assert entry.title == was["title"]
        assert was["options"].items() <= entry.options.items()
        for subentry in was["subentries"]:
            meter = MeterView(hass, entry, subentry["subentry_id"])
            meters[meter.subentry_id] = subentry["data"]["model"]
            # Before the reset, since it, and while Home Assistant was being upgraded.
            await meter.shows("energy_import", str(FIRST + 1 + LAST + 1))
            assert meter.device.name == subentry["title"]
    assert len(meters) == len(site.meters)

    registry = er.async_get(hass)
    for was in stored["core.entity_registry"]["data"]["entities"]:
        subentry_id, _, key = was["unique_id"].partition("_")
        now = registry.async_get(was["entity_id"])
        if key in REMOVED.get(meters[subentry_id], ()):
            assert now is None
            continue
        assert now, was["entity_id"]
        same = ("id", "unique_id", "device_id", "unit_of_measurement", "disabled_by")
        assert {k: getattr(now, k) for k in same} == {k: was[k] for k in same}
        state_class = (was["capabilities"] or {}).get("state_class")
        assert (now.capabilities or {}).get("state_class") == state_class
        if not now.disabled:
            state = hass.states.get(now.entity_id)
            assert "restored" not in state.attributes
            unit = state.attributes.get("unit_of_measurement")
            assert unit == was["unit_of_measurement"]
    devices = stored["core.device_registry"]["data"]["devices"]
    assert all(dr.async_get(hass).async_get(device["id"]) for device in devices)
    assert not [r for r in caplog.records if DOMAIN in r.name and r.levelno >= 30]


async def test_a_dump_replays(rig, release):
    seen = load(release / "dump.json").devices
    port = await rig.serve({address: Replay(one) for address, one in seen.items()})
    line = await rig.add(port, list(seen))
    for address, one in seen.items():
        assert line[address].device.model == one.result["model"]
        assert line[address]["energy_import"] == str(LAST)
        assert float(line[address]["frequency"]) == one.result["values"]["frequency"]


async def test_no_field_action_or_flag_is_lost_and_none_becomes_required(rig, release):
    site = Site(FIRST)
    await site.serve(rig)
    then = lines_of(release / "offers.txt")
    now = await offers(rig.hass, await site.add(rig))
    assert then - now <= {line for line in then if line.startswith("required: ")}
    places = {line.partition(":")[0] for line in then}
    assert not {
        line
        for line in now - then
        if line.startswith("required: ") and line.split(": ")[1] in places
    }
