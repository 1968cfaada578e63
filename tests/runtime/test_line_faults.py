"""What a bad line does to entities, on every protocol and provider."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
import logging
import math
import os

from homeassistant.components.modbus import async_get_temporary_unit
from homeassistant.const import EVENT_STATE_CHANGED, STATE_UNAVAILABLE
from homeassistant.core import callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir
import pytest

from custom_components.panel_meter.lines import mewtocol, timing
from custom_components.panel_meter.lines.line import NetworkLink
from custom_components.panel_meter.lines.modbus.shared import modbus_params
from custom_components.panel_meter.lines.scheduling import scheduler
from custom_components.panel_meter.runtime import meter as runtime_meter
from meterlab.bus import Bus, Wire
from meterlab.clock import ManualClock
from meterlab.faults import Fault
from meterlab.framing import ModbusRtu
from meterlab.kw2m import Kw2m, Kw2mMewtocol
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mewtocol import Mewtocol
from meterlab.modbus import Registers
from meterlab.ports import SerialPort, TcpPort
from tests.lines.locks import Locks
from tests.rig import DOMAIN, form_for, until

TIMEOUT = 0.2
LATE_BY = 0.35
KEY = "voltage_l1_n"


def still_me96(address, volts):
    meter = Me96(clock=ManualClock(), seed=address)
    meter.pin(voltage_l1_n=volts)
    return Me96Modbus(meter)


def still_kw2m(address, volts):
    meter = Kw2m(clock=ManualClock(), seed=address)
    meter.pin(voltage_l1_n=volts)
    return Kw2mMewtocol(meter)


def by_mewtocol(port):
    kind, data = form_for(port)
    return {"kind": kind.replace("modbus", "mewtocol"), "data": data}


@dataclass(frozen=True)
class Case:
    """A protocol on a provider. Its meters' values stand still."""

    options: dict
    framing: Callable = ModbusRtu
    meter: Callable = still_me96
    # The further arguments of `Rig.add` that lead to a port.
    reach: Callable = lambda port: {}
    # Entities whose reads are as long as others', so that replies could be confused.
    lookalikes: tuple = ("voltage_l1_n_max", "voltage_l1_n_min")
    is_lookalike: Callable = lambda exchange: exchange.address > 0x0340
    # A register that only this entity needs, in the midst of a block.
    lone_register: tuple = (0x0316, "frequency")


CASES = {
    "modbus-shared": Case({"exclusive": False}),
    "modbus-exclusive": Case({"exclusive": True}),
    "mewtocol": Case(
        {},
        Mewtocol,
        still_kw2m,
        by_mewtocol,
        lookalikes=("active_power_demand_max", "reactive_power_export_demand_max"),
        lone_register=(0x011C, "current_n"),
    ),
}


class Site:
    """Meters on a line, and every state that their entities have shown."""

    def __init__(self, rig, case):
        self.rig, self.hass, self.case = rig, rig.hass, case
        self.shown = []

    async def start(self, addresses=(1,), make_port=TcpPort, port=None, **options):
        self.bus = Bus({at: self.case.meter(at, 220.5 + at) for at in addresses})
        self.port = await self.rig.serve(
            make_port(self.bus, self.case.framing(), **(port or {}))
        )
        options = (
            {"scan_interval": 0.1, "timeout": TIMEOUT} | self.case.options | options
        )
        self.line = await self.rig.add(
            self.port,
            addresses,
            enable=self.case.lookalikes,
            **self.case.reach(self.port),
            **options,
        )
        for address in addresses:
            assert set(self.case.lookalikes) <= self.line[address].entries.keys()
            await self.is_back(address)
        # A total of zero is believed only after a few readings.
        for address in addresses:
            while self.line[address]["energy_export"] == "unknown":
                await self.line[address].poll()
        self.truth = {
            state.entity_id: state.state
            for state in self.hass.states.async_all("sensor")
        } | {s.entity_id: s.state for s in self.hass.states.async_all("binary_sensor")}
        self.hass.bus.async_listen(EVENT_STATE_CHANGED, self._note)
        self.bus.faults.late_by = LATE_BY

    @callback
    def _note(self, event):
        if (
            event.data["entity_id"] in self.truth and (new := event.data["new_state"])
        ) and new.attributes.get("device_class") != "connectivity":
            self.shown.append((new.entity_id, new.state))

    @property
    def wrong(self):
        return [
            (entity_id, state)
            for entity_id, state in self.shown
            if state not in {self.truth[entity_id], STATE_UNAVAILABLE}
        ]

    async def is_back(self, address=1):
        await self.line[address].shows(KEY, str(220.5 + address))

    async def is_gone(self, address=1):
        await self.line[address].shows(KEY, STATE_UNAVAILABLE)

    async def exchanges(self, count):
        count += self.bus.count
        await until(lambda: self.bus.count >= count, 90)

    def stayed(self, address):
        entries = self.line[address].entries.values()
        own = {entry.entity_id for entry in entries}
        return not own & {entity_id for entity_id, _ in self.shown}


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(timing, "LEAST_HORIZON", 1.0)
    monkeypatch.setattr(runtime_meter, "SLOW_INTERVAL", 0.3)


@pytest.fixture(params=CASES)
def site(request, rig):
    return Site(rig, CASES[request.param])


async def test_one_spoiled_reply_of_any_kind_shows_nowhere(site):
    await site.start()
    for fault in Fault:
        site.bus.faults.script(fault)
        await site.exchanges(12)
    assert set(site.bus.faults.dealt) == set(Fault)
    assert site.shown == []


async def test_late_reply_does_not_show_as_the_next_value(site, monkeypatch):
    # No scheduled poll may come between the two reads.
    monkeypatch.setattr(runtime_meter, "SLOW_INTERVAL", 600)
    monkeypatch.setattr(runtime_meter, "STATUS_INTERVAL", 600)
    # Nor may MEWTOCOL come to make them one.
    monkeypatch.setattr(mewtocol, "_REGULAR", 600)
    # Unlike the simulated gateway, a serial port keeps a late reply when reopened.
    await site.start(make_port=SerialPort, scan_interval=600)
    site.bus.log.clear()
    await site.line[1].poll()
    confusable = next(
        index
        for index, (one, other) in enumerate(pairwise(site.bus.log))
        if len(one.reply) == len(other.reply)
        and one.reply != other.reply
        and site.case.is_lookalike(other)
    )
    site.bus.wire = Wire()
    site.bus.faults.script(*[None] * confusable, Fault.LATE)
    await site.line[1].poll()
    await site.is_back()
    assert site.bus.faults.dealt[Fault.LATE]
    assert site.wrong == []


async def test_echo_works_or_is_named(site):
    await site.start()
    site.bus.echo = True
    site.bus.wire = Wire()
    count = site.bus.count + 20
    await until(lambda: site.shown or site.bus.count > count)
    if site.shown:
        lost = site.line.entry.runtime_data.meters[site.line[1].subentry_id]
        assert lost.last_exception.translation_key == "echo"
    site.bus.echo = False
    await site.is_back()
    assert site.wrong == []


async def test_dead_meter_goes_and_returns_alone_and_is_logged_once(site, caplog):
    await site.start((1, 2, 3))
    caplog.clear()
    site.bus.dead.add(2)
    await site.is_gone(2)
    states = {site.hass.states.get(entity_id).state for entity_id, _ in site.shown}
    assert states == {STATE_UNAVAILABLE}
    site.bus.log.clear()
    await until(lambda: any(exchange.unit == 2 for exchange in site.bus.log))
    site.bus.dead.clear()
    await site.is_back(2)
    await until(lambda: "available again" in caplog.text)
    await site.exchanges(30)
    assert site.stayed(1) and site.stayed(3) and not site.wrong
    told = [
        record.levelno
        for record in caplog.records
        if record.levelno > logging.INFO or "available again" in record.getMessage()
        if record.name != "asyncio"
    ]
    assert told == [logging.WARNING, logging.INFO]


async def test_message_gap_cures_a_meter_that_needs_quiet(site):
    await site.start(message_gap=60, scan_interval=0.3)
    site.bus.quiet[1] = 0.05
    site.bus.log.clear()
    await site.exchanges(15)
    assert all(exchange.reply for exchange in site.bus.log)
    assert site.shown == []


async def test_missing_register_loses_only_its_own_entity(site):
    await site.start()
    register, key = site.case.lone_register
    site.bus.devices[1].missing = {register}
    await site.line[1].shows(key, STATE_UNAVAILABLE)
    await site.exchanges(20)
    site.bus.log.clear()
    await site.exchanges(20)
    assert site.shown == [(site.line[1].entity_id(key), STATE_UNAVAILABLE)]
    assert not site.bus.exceptions


async def test_gateway_that_restarts_is_reconnected_to(site):
    await site.start(port={"max_connections": 1})
    await site.port.stop()
    await site.is_gone()
    await site.port.start()
    await site.is_back()
    assert (site.wrong, site.port.peak) == ([], 1)


async def test_socket_that_stays_open_and_mute_is_replaced(site):
    await site.start((1, 2), port={"max_connections": 1})
    site.port.wedge()
    await site.exchanges(20)
    await site.is_back(1)
    await site.is_back(2)
    assert (site.wrong, site.port.peak) == ([], 1)


async def test_meter_is_added_and_removed_over_the_one_connection(site):
    await site.start(port={"max_connections": 1})
    entries, entry = site.hass.config_entries, site.line.entry
    site.bus.devices[2] = site.case.meter(2, 222.5)
    result = await entries.subentries.async_init(
        (entry.entry_id, "meter"), context={"source": "user"}
    )
    result = await site.rig.answer(result, {"addresses": "2"})
    while result["type"] == "form":
        assert not result["errors"]
        result = await site.rig.answer(result, {})
    await site.is_back(2)
    entries.async_remove_subentry(entry, site.line[2].subentry_id)
    await site.exchanges(20)
    site.bus.log.clear()
    await site.exchanges(20)
    assert {exchange.unit for exchange in site.bus.log} == {1}
    assert (site.shown, site.port.peak) == ([], 1)


async def test_adapter_replugged_under_a_new_name_is_found_by_its_id(site, tmp_path):
    await site.start(make_port=SerialPort, port={"link": tmp_path / "by-id"})
    name = site.port.terminal
    await site.port.replug()
    await site.exchanges(12)
    await site.is_back()
    assert site.port.terminal != name
    assert site.wrong == []


async def test_reload_waits_for_a_port_that_is_slow_to_close(site, monkeypatch, caplog):
    locks = Locks(monkeypatch)
    await site.start(make_port=SerialPort)
    locks.linger(1.5)
    caplog.clear()
    await site.line.reload()
    await site.is_back()
    ours = [r for r in caplog.records if DOMAIN in r.name and r.levelno > logging.DEBUG]
    assert [record.getMessage() for record in ours] == []


async def test_two_spellings_of_one_port_are_one_line(site, tmp_path):
    await site.start(make_port=SerialPort, port={"link": tmp_path / "by-id"})
    device = os.path.realpath(site.port.device)
    result = await site.rig.submit(site.line.entry.data["type"], {"device": device})
    assert result["reason"] == "already_configured"


async def test_meter_that_is_off_at_the_start_has_its_entities(site):
    await site.start((1, 2))
    site.bus.dead.add(1)
    await site.line.reload()
    await site.is_back(2)
    assert site.line[1].live_states == {STATE_UNAVAILABLE}
    site.bus.dead.clear()
    await site.is_back(1)


async def test_gateway_that_moves_keeps_every_entity(site):
    await site.start()

    def ids():
        return {k: (e.id, e.entity_id) for k, e in site.line[1].entries.items()}

    before = ids()
    await site.port.stop()
    await site.is_gone()
    moved = await site.rig.serve(TcpPort(site.bus, site.case.framing()))
    result = await site.line.entry.start_reconfigure_flow(site.hass)
    result = await site.rig.move(result, {"host": moved.host, "port": moved.port})
    assert result["reason"] == "reconfigure_successful"
    await site.is_back()
    assert ids() == before


async def test_write_applied_late_does_not_flicker_and_one_never_applied_fails(site):
    await site.start()
    simulated, relay = site.bus.devices[1].meter, site.line[1].entity_id("relay_1")
    site.truth[relay] = "off"
    simulated.write_delay = 2
    switching = asyncio.create_task(site.line[1].call("turn_on", "relay_1"))
    await asyncio.sleep(1.5)
    # Its clock stands still, and the write may only just have reached it.
    while not switching.done():
        simulated.clock.advance(2)
        await asyncio.sleep(0.1)
    await switching
    simulated.write_delay = math.inf
    with pytest.raises(HomeAssistantError) as failure:
        await site.line[1].call("turn_off", "relay_1")
    # On a loaded machine the action's own deadline may come first.
    assert failure.value.translation_key in {"write_ignored", "write_timeout"}
    assert [state for shown, state in site.shown if shown == relay] == ["on"]


async def test_values_that_stand_still_change_no_state_or_attribute(site):
    await site.start()
    await site.exchanges(40)
    assert site.shown == []


async def test_unloading_mid_exchange_leaves_no_task_or_socket(site):
    await site.start((1, 2))
    site.bus.dead.add(2)
    site.bus.log.clear()
    await until(lambda: any(exchange.unit == 2 for exchange in site.bus.log))
    assert await site.hass.config_entries.async_unload(site.line.entry.entry_id)
    assert not [task for task in asyncio.all_tasks() if DOMAIN in task.get_name()]
    await until(lambda: site.port.open == 0)


async def test_overloaded_line_raises_a_repair_notice(site, monkeypatch):
    monkeypatch.setattr(scheduler, "REVIEW_PERIOD", 0.1)
    await site.start((1, 2))
    site.bus.wire = Wire()

    def notices():
        return [i.translation_key for i in ir.async_get(site.hass).issues.values()]

    await until(lambda: notices() == ["line_overloaded"])
    assert await site.hass.config_entries.async_unload(site.line.entry.entry_id)
    assert notices() == []


async def test_no_wrong_state_with_a_fifth_of_the_replies_spoiled(site):
    await site.start((1, 2, 3), make_port=SerialPort)
    site.bus.wire = Wire(115200, turnaround=0.005)
    site.bus.faults.scatter(0.2, seed=6)
    await site.exchanges(120)
    site.bus.faults.clear()
    for address in site.bus.devices:
        await site.is_back(address)
    assert site.bus.faults.dealt[Fault.LATE]
    assert site.wrong == []


async def test_another_integrations_unit_keeps_working(hass, rig):
    site = Site(rig, CASES["modbus-shared"])
    await site.start((1, 2), port={"max_connections": 1})
    site.bus.devices[9] = Registers({0: 4321})
    params = modbus_params(NetworkLink(site.port.host, site.port.port), rtu=True)
    async with async_get_temporary_unit(hass, params, 9) as inverter:
        site.bus.dead.add(2)
        async with asyncio.timeout(30):
            while site.line[2][KEY] != STATE_UNAVAILABLE:
                assert await inverter.read_holding_registers(0, 1) == [4321]
        assert site.stayed(1)
        assert await hass.config_entries.async_unload(site.line.entry.entry_id)
        assert await inverter.read_holding_registers(0, 1) == [4321]
    assert site.port.peak == 1
