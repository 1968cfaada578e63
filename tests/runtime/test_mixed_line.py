"""One scan sorts out a line with every brand, and other makers' devices, on it."""

from homeassistant.data_entry_flow import FlowResultType
import pytest

from meterlab.bus import Bus, Wire
from meterlab.framing import ModbusRtu
from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.load import Load
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from meterlab.ports import SerialPort, TcpPort
from meterlab.strangers import FloatMeter, Inverter, all_zeros, one_word
from tests.rig import LineView, defaults, filled_in, form_for

PORTS = {
    "modbus_tcp": TcpPort,
    "modbus_rtu_over_tcp": lambda bus: TcpPort(bus, ModbusRtu()),
    "modbus_serial": SerialPort,
}
BRANDS = {
    "ME96SSHB": lambda **kwargs: Me96Modbus(Me96(**kwargs)),
    "KW2M-X": lambda **kwargs: Kw2mModbus(Kw2m(**kwargs)),
    "MPR60S": lambda **kwargs: Mpr60sModbus(Mpr60s(**kwargs)),
}
READS = {0x03, 0x04, 0x14, 0x2B}


async def scan(rig, port, addresses):
    kind, fields = form_for(await rig.serve(port))
    return await rig.submit(kind, fields | {"addresses": addresses})


def listed(result, field):
    options = result["data_schema"].schema[field].config["options"]
    return [option["label"].partition(" · ")[0] for option in options]


@pytest.mark.parametrize("kind", PORTS)
async def test_three_brands_beside_two_strangers_are_added_in_one_pass(rig, kind):
    faces = dict(zip((1, 3, 6), (make() for make in BRANDS.values()), strict=True))
    for address, face in faces.items():
        face.meter.pin(voltage_l1_n=220.5 + address, energy_import=1000 * address)
    bus = Bus(faces | {2: FloatMeter(), 5: all_zeros()})

    result = await scan(rig, PORTS[kind](bus), "1-6")
    assert listed(result, "meters") == [
        "1: Mitsubishi Electric ME96SSHB (3P4W)",
        "3: Panasonic KW2M-X (3P4W)",
        "6: Entes MPR60S (3P4W)",
    ]
    assert listed(result, "unrecognised") == ["2", "5"]
    assert defaults(result) == {
        "meters": ["1", "3", "6"],
        "unrecognised": [],
        "exclusive": True,
        "spare_recorder": False,
        "review": False,
    }
    result = await rig.answer(result, {})

    assert result["type"] is FlowResultType.CREATE_ENTRY
    line = LineView(rig.hass, result["result"])
    assert len(line.entry.subentries) == 3
    assert line.entry.options["exclusive"] is True
    for address in faces:
        await line[address].shows("voltage_l1_n", f"{220.5 + address}")
        await line[address].poll()
        assert float(line[address]["energy_import"]) == 1000 * address
    assert {exchange.function for exchange in bus.log} <= READS


@pytest.mark.parametrize("word", [1, 2, 4, 100, 5000, 0xFFFF])
async def test_each_kind_of_stranger_is_listed_as_unrecognised(rig, word):
    strangers = {2: all_zeros(), 3: one_word(word), 4: FloatMeter(), 5: Inverter()}
    bus = Bus({1: BRANDS["MPR60S"](), **strangers})
    result = await scan(rig, TcpPort(bus), "1-5")
    assert listed(result, "meters") == ["1: Entes MPR60S (3P4W)"]
    assert listed(result, "unrecognised") == ["2", "3", "4", "5"]
    assert {exchange.function for exchange in bus.log} <= READS


async def test_a_meter_with_no_voltage_is_added_by_hand(rig):
    # The other two brands are known by their settings, with or without voltage.
    face = BRANDS["KW2M-X"](load=Load(voltage=0, frequency=0), age=0)
    bus = Bus({4: face})
    result = await scan(rig, TcpPort(bus), "4")
    assert result["errors"] == {"base": "not_recognised"}

    result = await rig.answer(result, filled_in(result) | {"choose_model": True})
    result = await rig.answer(result, {})
    result = await rig.answer(result, {"model": "KW2M-X"})
    result = await rig.answer(result, {})
    assert result["errors"] == {"wiring": "no_wiring"}
    result = await rig.answer(result, {"wiring": "3p4w"})

    meter = LineView(rig.hass, result["result"])[4]
    await meter.shows("voltage_l1_n", "0.0")
    face.meter.pin(voltage_l1_n=229.5)
    await meter.poll()
    assert meter["voltage_l1_n"] == "229.5"
    assert not bus.writes


@pytest.mark.parametrize("model", ["ME96SSHB", "MPR60S"])
async def test_a_meter_that_is_known_by_its_settings_needs_no_voltage(rig, model):
    face = BRANDS[model]()
    face.meter.load.voltage = 0
    result = await scan(rig, TcpPort(Bus({1: face})), "1")
    assert model in listed(result, "meters")[0]


async def test_a_meter_that_takes_its_full_second_is_found_at_its_address_alone(rig):
    # The last family that a scan tries, so every family's first question is slow.
    bus = Bus({17: BRANDS["MPR60S"]()}, wire=Wire(19200, turnaround=0))
    bus.slow[17] = 1
    result = await scan(rig, TcpPort(bus, ModbusRtu()), "17")
    assert listed(result, "meters") == ["17: Entes MPR60S (3P4W)"]
