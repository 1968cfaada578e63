"""The confirmation shows what each meter reads."""

import pytest

from meterlab.bus import Bus, Wire
from meterlab.cclink import Me96Station, Plc
from meterlab.framing import ModbusRtu
from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from meterlab.ports import TcpPort
from tests.rig import form_for, me96


@pytest.fixture(autouse=True)
async def utc(hass):
    await hass.config.async_set_time_zone("UTC")


async def shown(rig, bus, addresses):
    kind, fields = form_for(await rig.serve(TcpPort(bus, ModbusRtu())))
    return readings(await rig.submit(kind, fields | {"addresses": addresses}))


def readings(form):
    options = form["data_schema"].schema["meters"].config["options"]
    return [option["label"].split(" · ")[1:] for option in options]


async def test_each_meter_shows_its_voltage_power_and_energy(rig):
    kw2m, mpr = Kw2m(wiring="1P2W"), Mpr60s(ct_ratio=20)
    kw2m.pin(voltage_l1_n=101.5, active_power=7, energy_import=12.345)
    mpr.pin(voltage_l1_n=231, active_power=-1500, energy_import=7000)
    first = me96(voltage_l1_n=229.7, active_power=41250, energy_import=52000.4)
    bus = Bus({1: first, 2: Kw2mModbus(kw2m), 3: Mpr60sModbus(mpr)})
    assert await shown(rig, bus, "1-3") == [
        ["229.7 V", "41.25 kW", "52000.4 kWh"],
        ["101.5 V", "0.007 kW", "12.345 kWh"],
        ["231.0 V", "-1.5 kW", "7000 kWh"],
    ]
    assert not bus.writes


async def test_it_says_where_no_outage_can_be_filled(rig):
    off, module = Me96(), Me96()
    off.log.enabled = module.log.enabled = False
    module.has_logging_module = True
    devices = {
        1: Me96Modbus(off),
        2: Me96Modbus(Me96(ahead=3600)),
        3: Mpr60sModbus(Mpr60s(energy_log_period=0, ahead=-600)),
        4: Me96Modbus(Me96("ME96SSRA", ahead=3600)),
        5: Me96Modbus(module),
    }
    labels = await shown(rig, Bus(devices), "1-5")
    assert [[text[:14] for text in label[3:]] for label in labels] == [
        ["logging is off"],
        ["its clock is w"],
        ["logging is off", "its clock is w"],
        [],
        ["logging is off"],
    ]


async def test_a_meter_that_gives_no_readings_holds_up_no_other(rig):
    class Mute(Me96Modbus):
        def answer(self, pdu):
            return None if pdu[1] == 0x05 else super().answer(pdu)

    labels = await shown(rig, Bus({1: Mute(Me96()), 2: me96()}), "1-2")
    assert [len(label) for label in labels] == [0, 3]


async def test_a_meter_that_is_replaced_during_the_scan_shows_no_readings(rig):
    bus = Bus({1: me96(), 2: me96()})

    def replace(exchange):
        if exchange.unit == 2 and exchange.address == 0x0200:
            bus.devices[1] = Me96Modbus(Me96(wiring="1P2W"))

    bus.on_exchange = replace
    assert [len(label) for label in await shown(rig, bus, "1-2")] == [0, 3]


async def test_stations_on_cc_link_are_read_once_there_is_consent(rig):
    sim = Me96()
    sim.pin(voltage_l1_n=229.7, active_power=41250, energy_import=52000.4)
    plc = await rig.serve(Plc({1: Me96Station(sim)}))
    fields = {"host": plc.host, "port": plc.port, "addresses": "1"}
    form = await rig.consent(await rig.submit("cclink", fields))
    assert readings(form) == [["229.7 V", "41.25 kW", "52000.4 kWh"]]


async def test_twenty_meters_on_one_wire_are_all_read(rig):
    bus = Bus({n + 1: me96() for n in range(20)}, wire=Wire())
    assert [len(label) for label in await shown(rig, bus, "1-20")] == [3] * 20


@pytest.mark.parametrize(("language", "shows"), [("tr", "229,7 V"), ("ja", "229.7 V")])
async def test_numbers_are_written_as_the_language_does(hass, rig, language, shows):
    hass.config.language = language
    ((volts, *_),) = await shown(rig, Bus({1: me96(voltage_l1_n=229.7)}), "1")
    assert volts == shows
