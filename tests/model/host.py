"""A Home Assistant in this process, with a real recorder and a folder of its own.

It is built without the test plugin, which the newest release lacks. Each start makes a
new core from the folder, so only what is on the disk outlives a stop.
"""

import asyncio
from contextlib import closing, contextmanager
import shutil
import sqlite3
from types import MappingProxyType
from unittest.mock import Mock, patch

from homeassistant import auth, bootstrap, loader
from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.recorder import get_instance
from homeassistant.config_entries import ConfigEntries, ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr, issue_registry as ir, recorder
from homeassistant.helpers.entity_platform import EntityPlatform
from homeassistant.setup import async_setup_component
from homeassistant.util.async_ import _SHUTDOWN_RUN_CALLBACK_THREADSAFE

from custom_components.panel_meter import backup
from custom_components.panel_meter.meters.detect import recognise
from custom_components.panel_meter.runtime.config.subentry import new_meter
from custom_components.panel_meter.runtime.link.connection import line_for_flow

DOMAIN = "panel_meter"
TOTAL, COST = "sensor.main_energy_import", "sensor.main_energy_import_cost"
DATABASE, JOURNAL = "home-assistant_v2.db", ".storage/panel_meter.journal.db"
_NOT_NEEDED = {"http", "websocket_api", "usb", "history", "frontend", "panel_custom"}
_EVENTS = ["call_service", "component_loaded", "service_registered"]
_RECORDER = {"auto_purge": False, "exclude": {"event_types": _EVENTS}}


@contextmanager
def one_entity():
    """Leave out all of a meter's entities but its imported energy."""
    add = EntityPlatform.async_add_entities

    async def add_one(platform, entities, *args, **kwargs):
        if platform.platform_name == DOMAIN:
            entities = [e for e in entities if e.unique_id[27:] == "energy_import"]
        await add(platform, entities, *args, **kwargs)

    with (
        patch.object(EntityPlatform, "async_add_entities", add_one),
        patch("custom_components.panel_meter.PLATFORMS", ["sensor"]),
    ):
        yield


class Host:
    def __init__(self, folder, zone):
        self.folder, self.zone = folder, zone
        self.hass = None
        folder.mkdir()

    async def start(self):
        hass = self.hass = HomeAssistant(str(self.folder))
        loader.async_setup(hass)
        hass.config.skip_pip = True
        hass.config_entries = ConfigEntries(hass, {})
        assert await bootstrap.async_load_base_functionality(hass)
        hass.auth = await auth.auth_manager_from_config(hass, [], [])
        await hass.config.async_set_time_zone(self.zone)
        hass.http = Mock(async_register_static_paths=lambda _: asyncio.sleep(0))
        for name in _NOT_NEEDED:
            hass.config.components.add(name)
        recorder.async_initialize_recorder(hass)
        for name in ("recorder", "energy", "repairs", DOMAIN):
            assert await async_setup_component(hass, name, {"recorder": _RECORDER})
        await hass.async_start()
        await self.settle()

    async def stop(self):
        hass, self.hass = self.hass, None
        await hass.async_stop(force=True)
        delattr(hass.loop, _SHUTDOWN_RUN_CALLBACK_THREADSAFE)

    async def add(self, port, minutes):
        """Add the meter, which is read only when the test says so."""
        data = {"type": "modbus_tcp", "host": port.host, "port": port.port}
        async with line_for_flow(self.hass, data, {}) as line:
            meter = new_meter(1, await recognise(line, 1), "Main")
        meter["data"] = {**meter["data"], "billing_window": str(minutes)}
        await self.hass.config_entries.async_add(
            ConfigEntry(
                domain=DOMAIN,
                title="Line",
                data=data,
                options={},
                subentries_data=[meter],
                pref_disable_polling=True,
                source="user",
                unique_id=None,
                discovery_keys=MappingProxyType({}),
                version=1,
                minor_version=2,
            )
        )
        await self.settle()

    async def charge(self, price):
        grid = {"type": "grid", "stat_energy_from": TOTAL, "stat_cost": None}
        grid |= {"number_energy_price": price, "entity_energy_price": None}
        grid |= {"stat_energy_to": None, "cost_adjustment_day": 0}
        manager = await async_get_manager(self.hass)
        await manager.async_update({"energy_sources": [grid]})

    async def settle(self):
        """Wait for the recorder, and for the work that goes on in the background."""
        for _ in range(2000):
            await asyncio.sleep(0.05)
            names = (task.get_name() for task in asyncio.all_tasks())
            busy = any(name.endswith((" backfill", " statistics")) for name in names)
            if not (busy or self.recorder._queue.busy):
                return
        raise AssertionError("it never comes to rest")

    def copy(self, name):
        """Give the folder as it is now: all that a kill would leave."""
        target = self.folder.with_name(name)
        shutil.rmtree(target, ignore_errors=True)
        return shutil.copytree(self.folder, target)

    async def back_up(self):
        await backup.async_pre_backup(self.hass)
        await self.settle()
        copy = self.copy("backup")
        await backup.async_post_backup(self.hass)
        return copy

    def put_back(self, copy, only=""):
        """Replace the files whose paths begin alike. Without a copy, they are lost."""
        for path in list(self.folder.glob(f"{only}*")):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        for path in copy.glob(f"{only}*") if copy else ():
            move = shutil.copytree if path.is_dir() else shutil.copy
            move(path, self.folder / path.relative_to(copy))

    @property
    def recorder(self):
        return get_instance(self.hass)

    @property
    def meter(self):
        (entry,) = self.hass.config_entries.async_entries(DOMAIN)
        (meter,) = entry.runtime_data.meters.values()
        return meter

    @property
    def notices(self):
        issues = ir.async_get(self.hass).issues
        return [issue for (domain, _), issue in issues.items() if domain == DOMAIN]

    async def act(self, action, **data):
        meter = self.meter
        device = dr.async_get(self.hass).async_get_device_by_identifier(
            (DOMAIN, meter.subentry.subentry_id), meter.config_entry.entry_id
        )
        return await self.hass.services.async_call(
            DOMAIN, action, {"device_id": device.id, **data}, True, return_response=True
        )

    def rows(self, statistic_id, table="statistics"):
        """Give each row's state and sum, by its start."""
        query = (
            f"SELECT start_ts, state, sum FROM {table} JOIN statistics_meta AS meta "  # noqa: S608
            "ON meta.id = metadata_id WHERE statistic_id = ? ORDER BY start_ts"
        )
        with closing(sqlite3.connect(self.folder / DATABASE)) as db:
            return {int(t): (a, b) for t, a, b in db.execute(query, [statistic_id])}
