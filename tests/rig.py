"""Put simulated meters on a line in Home Assistant, and look at them as a user does."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from unittest.mock import patch

from homeassistant.config_entries import ConfigEntryDisabler, ConfigEntryState
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.helpers.recorder import DATA_INSTANCE
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.panel_meter import PLATFORMS
from custom_components.panel_meter.meters.detect import recognise
from custom_components.panel_meter.runtime.config.subentry import (
    default_name,
    new_meter,
)
from custom_components.panel_meter.runtime.entities.base import MeterEntity
from custom_components.panel_meter.runtime.link.connection import line_for_flow
from meterlab.bus import Bus
from meterlab.framing import ModbusRtu
from meterlab.me96 import Me96, Me96Modbus
from meterlab.ports import SerialPort, TcpPort, UdpPort

DOMAIN = "panel_meter"
ALL = object()


async def until(condition, seconds=30):
    """Wait for a condition, which may take long on a loaded machine."""
    for _ in range(int(seconds / 0.02)):
        if condition():
            return
        await asyncio.sleep(0.02)
    raise AssertionError(f"still not so after {seconds} s")


def outlasts_absence(state):
    """Tell if a state is a total's, or says whether its meter is connected."""
    about = state.attributes
    return (
        about.get("state_class") == "total_increasing"
        or about.get("device_class") == "connectivity"
    )


def form_for(port):
    """Return the menu option, and the form's fields, that lead to a Modbus port."""
    if isinstance(port, SerialPort):
        # A pseudo-terminal takes no parity.
        fields = {
            "device": port.device,
            "baudrate": 19200,
            "parity": "n",
            "stopbits": 1,
        }
        return "modbus_serial", fields
    rtu = isinstance(port.framing, ModbusRtu)
    kind = "modbus_rtu_over_tcp" if rtu else "modbus_tcp"
    kind = "modbus_udp" if isinstance(port, UdpPort) else kind
    return kind, {"host": port.host, "port": port.port}


def me96(**pinned):
    """Return an ME96SSHB on 3P4W with some values held; its state is `.meter`."""
    meter = Me96()
    meter.pin(**pinned)
    return Me96Modbus(meter)


def defaults(result):
    """Return what a form sends if it is left as it is."""
    return {
        str(key): key.default()
        for key in result["data_schema"].schema
        if callable(key.default)
    }


def all_ticked(consent):
    """Return the answer that lets every station offered be driven."""
    options = consent["data_schema"].schema["stations"].config["options"]
    return {"stations": [option["value"] for option in options]}


def filled_in(result):
    """Return the values that a form shows again."""
    return {
        str(key): key.description["suggested_value"]
        for key in result["data_schema"].schema
        if key.description
    }


async def through_scan(flows, result):
    """Wait out a flow's progress, and return the step that follows it."""
    while result["type"] is FlowResultType.SHOW_PROGRESS:
        await asyncio.sleep(0.02)
        result = await flows.async_configure(result["flow_id"])
    return result


class Rig(AsyncExitStack):
    def __init__(self, hass):
        super().__init__()
        self.hass = hass

    async def __aexit__(self, *exc_info):
        for entry in self.hass.config_entries.async_entries(DOMAIN):
            # Home Assistant reloads by a timer of its own once an entity is enabled.
            entry.disabled_by = ConfigEntryDisabler.USER
            async with entry.setup_lock:
                loaded = entry.state is ConfigEntryState.LOADED
            if loaded:
                await self.hass.config_entries.async_unload(entry.entry_id)
        if recorder := self.hass.data.get(DATA_INSTANCE):
            # A cancelled query runs on. Should it outlive the recorder, its connection
            # stays open, and PostgreSQL refuses to drop the test's database.
            await self.hass.async_add_executor_job(
                ThreadPoolExecutor.shutdown, recorder._db_executor
            )
        return await super().__aexit__(*exc_info)

    async def serve(self, what):
        """Open a port until the test ends; devices by address get a TCP gateway."""
        port = TcpPort(Bus(what)) if isinstance(what, dict) else what
        return await self.enter_async_context(port)

    async def add(
        self,
        port,
        addresses=(1,),
        *,
        kind=None,
        data=None,
        enable=(),
        answers=None,
        wait=True,
        **options,
    ):
        """Recognise meters through the wire, and set their line up.

        `enable` names entities to have beyond the default ones, or is ALL. `answers`
        corrects every profile as the user could. Other keywords are the options.
        """
        modbus_kind, fields = form_for(port) if data is None else (None, data)
        data = {"type": kind or modbus_kind, **fields}
        async with line_for_flow(self.hass, data, options) as line:
            profiles = {
                address: await recognise(line, address) for address in addresses
            }
        assert all(profiles.values()), f"not recognised: {profiles}"
        entry = MockConfigEntry(
            domain=DOMAIN,
            title="Line",
            data=data,
            options=options,
            subentries_data=[
                new_meter(
                    address,
                    profile.answered(answers or {}),
                    default_name(address, profile),
                )
                for address, profile in profiles.items()
            ],
        )
        entry.add_to_hass(self.hass)

        def enabled(entity):
            key = entity.unique_id.partition("_")[2]
            default = getattr(entity, "_attr_entity_registry_enabled_default", True)
            return default or enable is ALL or key in enable

        with patch.object(
            MeterEntity, "entity_registry_enabled_default", property(enabled)
        ):
            assert await self.hass.config_entries.async_setup(entry.entry_id)
            await self.hass.async_block_till_done()
        line = LineView(self.hass, entry)
        for address in addresses if wait else ():
            await line[address].poll()
        return line

    async def meter(self, device, **kwargs):
        """Add one device behind a gateway of its own, whose bus is `.bus`."""
        port = await self.serve({1: device})
        meter = (await self.add(port, **kwargs))[1]
        meter.bus = port.bus
        return meter

    async def submit(self, kind, fields):
        """Go through the menu, the form and the scan of a new line."""
        flows = self.hass.config_entries.flow
        result = await flows.async_init(DOMAIN, context={"source": "user"})
        result = await flows.async_configure(result["flow_id"], {"next_step_id": kind})
        return await self.answer(result, fields)

    async def answer(self, result, fields):
        """Fill in the form that a config or subentry flow shows."""
        entries = self.hass.config_entries
        flows = entries.flow if result["handler"] == DOMAIN else entries.subentries
        result = await flows.async_configure(result["flow_id"], fields)
        result = await through_scan(flows, result)
        await self.hass.async_block_till_done()
        return result

    async def consent(self, result):
        """Tick every station of a PLC."""
        return await self.answer(result, all_ticked(result))

    async def move(self, result, fields):
        """Fill in a Reconfigure form, and save whatever answers."""
        result = await self.answer(result, fields)
        assert result["step_id"] == "move", result.get("errors")
        return await self.answer(result, {})


class LineView:
    """A config entry; index it by address."""

    def __init__(self, hass, entry):
        self.hass, self.entry = hass, entry

    def __getitem__(self, address):
        (subentry,) = (
            s for s in self.entry.subentries.values() if s.unique_id == str(address)
        )
        return MeterView(self.hass, self.entry, subentry.subentry_id)

    async def reload(self):
        assert await self.hass.config_entries.async_reload(self.entry.entry_id)
        await self.hass.async_block_till_done()


class MeterView:
    """A meter's entities; index it by key for a state."""

    def __init__(self, hass, entry, subentry_id):
        self.hass, self.entry, self.subentry_id = hass, entry, subentry_id

    @property
    def entries(self):
        """Its registry entries by key, disabled ones too."""
        prefix = f"{self.subentry_id}_"
        return {
            entry.unique_id.removeprefix(prefix): entry
            for entry in er.async_entries_for_config_entry(
                er.async_get(self.hass), self.entry.entry_id
            )
            if entry.config_subentry_id == self.subentry_id
        }

    @property
    def live_states(self):
        """The states of its entities, but for those that outlast an absence."""
        return {
            self[key]
            for key, entry in self.entries.items()
            if not entry.disabled and not outlasts_absence(self.state(key))
        }

    @property
    def device(self):
        return dr.async_get(self.hass).async_get_device_by_identifier(
            (DOMAIN, self.subentry_id), self.entry.entry_id
        )

    def _find(self, key):
        find, unique_id = (
            er.async_get(self.hass).async_get_entity_id,
            f"{self.subentry_id}_{key}",
        )
        return next(filter(None, (find(p, DOMAIN, unique_id) for p in PLATFORMS)), None)

    def entity_id(self, key):
        if not (entity_id := self._find(key)):
            raise KeyError(key)
        return entity_id

    def state(self, key):
        return self.hass.states.get(self.entity_id(key))

    def __getitem__(self, key):
        return self.state(key).state

    async def shows(self, key, state, seconds=30):
        """Wait until the line's own polling shows a state."""
        try:
            await until(
                lambda: self._find(key) and self.state(key) and self[key] == state,
                seconds,
            )
        except AssertionError:
            assert self[key] == state

    async def poll(self):
        """Read everything now, as `update_entity` does, but with no cool-down."""
        await self.entry.runtime_data.meters[self.subentry_id].async_refresh()
        await self.hass.async_block_till_done()

    async def call(self, action, key, **data):
        """Run an entity's action, such as `turn_on` or `press`."""
        entity_id = self.entity_id(key)
        await self.hass.services.async_call(
            entity_id.partition(".")[0],
            action,
            {"entity_id": entity_id, **data},
            blocking=True,
        )

    async def act(self, action, *, response=False, **data):
        """Run one of the integration's actions on this meter."""
        return await self.hass.services.async_call(
            DOMAIN,
            action,
            {"device_id": self.device.id, **data},
            blocking=True,
            return_response=response,
        )
