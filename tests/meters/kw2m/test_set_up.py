"""Recognition, what the flow proposes, and correcting it."""

from contextlib import suppress

from homeassistant.helpers import device_registry as dr
import pytest

from custom_components.panel_meter.lines.errors import RefusedError
from custom_components.panel_meter.lines.line import NetworkLink, Timing
from custom_components.panel_meter.lines.modbus import ModbusLine
from custom_components.panel_meter.meters.kw2m.driver import FAMILY
from meterlab.bus import Bus
from meterlab.clock import ManualClock
from meterlab.kw2m import Kw2m, Kw2mMewtocol, Kw2mModbus, ethernet_port
from meterlab.load import Load
from meterlab.makers import Kw9m
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mewtocol import Mewtocol, MewtocolSlave
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from meterlab.ports import SerialPort, TcpPort
from meterlab.strangers import all_zeros, one_word
from tests.rig import LineView, defaults, filled_in


@pytest.fixture
def look(socket_enabled):
    """Return what the scan makes of a device, and the exchanges that it took."""

    async def look(device):
        async with TcpPort(Bus({1: device})) as port:
            link = NetworkLink(port.host, port.port)
            line = ModbusLine(link, Timing(30), rtu=False, shared=None)
            profile = await FAMILY.recognise(line.station(1))
            await line.close()
        assert not port.bus.writes
        return profile, port.bus.log

    return look


def with_words(device, address, *words):
    device.registers.update(enumerate(words, address))
    return device


def kw9m(**load):
    return Kw9m(load=Load(**load))


def kw2m(*args, **kwargs):
    return Kw2mModbus(Kw2m(*args, **kwargs))


@pytest.mark.parametrize("model", ["KW2M-A", "KW2M-X"])
@pytest.mark.parametrize("wiring", ["3P4W", "3P3W", "1P3W_1N2", "1P3W_1N3", "1P2W"])
async def test_model_and_wiring_are_proposed(look, model, wiring):
    profile, _ = await look(kw2m(model, wiring))
    assert (profile.model, profile.wiring) == (model, wiring.lower())
    assert profile.traits == {"ch2": False} | {f"unit{n}": "none" for n in (1, 2, 3)}


@pytest.mark.parametrize(
    "units", [("power", "leakage", "analog"), ("digital", "power", "power")]
)
async def test_units_are_proposed_in_few_requests(look, units):
    profile, log = await look(kw2m(units=units, ch2=True))
    assert [profile.traits[key] for key in ("ch2", "unit1", "unit2", "unit3")] == [
        True,
        *units,
    ]
    assert len(log) <= 23


async def test_a_circuit_that_is_off_now_is_proposed_and_one_never_used_is_not(look):
    face = kw2m(units=["power"], ch2=True, clock=(clock := ManualClock()))
    face.meter.circuits["ch2_"].load.hold(clock() - 60, 0)
    face.meter.circuits["unit1_ch2_"].load.hold(0, 0)
    profile, _ = await look(face)
    assert (profile.traits["ch2"], profile.traits["unit1"]) == (True, "power_ch1")


async def test_a_lost_phase_is_not_taken_for_single_phase(look):
    face = kw2m()
    face.meter.pin(voltage_l2_n=0, voltage_l1_l2=230, voltage_l2_l3=230)
    assert (await look(face))[0].wiring == "3p4w"


async def test_a_meter_with_no_load_yet_or_with_huge_counters_is_recognised(look):
    load = Load()
    load.hold(0, 0)
    huge = {f"energy_import{p}": 5e9 for p in ("_l1", "_l2", "_l3", "")}
    for face in (kw2m(load=load, age=0), kw2m(counters=huge)):
        assert (await look(face))[0].family == "kw2m"


@pytest.mark.parametrize(
    "device",
    [
        all_zeros,
        lambda: one_word(1),
        lambda: one_word(5000),
        lambda: one_word(0xFFFF),
        kw9m,
        lambda: kw9m(phases=1),
        lambda: kw9m(peak=1),
        lambda: with_words(kw9m(), 100, *[0] * 8),
        lambda: with_words(kw9m(), 100, *[0] * 24),
        lambda: with_words(kw2m(), 198, 1),
        lambda: with_words(kw2m(), 194, 1001),
        lambda: with_words(kw2m(), 203, 1),
        lambda: with_words(kw2m(), 103, 0x24),
        lambda: with_words(kw2m(), 262, 0xFFFF, 0xFFFF),
        lambda: with_words(kw2m(), 262, *[0] * 16),
    ],
)
async def test_a_stranger_is_not_taken_for_one(look, device):
    assert (await look(device()))[0] is None


@pytest.mark.parametrize(
    "device", [lambda: Me96Modbus(Me96()), lambda: Mpr60sModbus(Mpr60s())]
)
async def test_one_request_rules_out_another_family(rig, device):
    port = await rig.serve({1: device()})
    link = NetworkLink(port.host, port.port)
    line = ModbusLine(link, Timing(30), rtu=False, shared=None)
    rig.push_async_callback(line.close)
    with suppress(RefusedError):
        assert await FAMILY.recognise(line.station(1)) is None
    assert port.bus.count == 1


@pytest.mark.parametrize("kind", ["mewtocol_tcp", "mewtocol_serial"])
async def test_a_mewtocol_line_is_added(hass, rig, kind):
    simulated = Kw2m()
    simulated.pin(voltage_l1_n=229.75)
    bus = Bus({1: MewtocolSlave(kw9m()), 2: Kw2mMewtocol(simulated)})
    if kind == "mewtocol_tcp":
        port = await rig.serve(TcpPort(bus, Mewtocol(), max_connections=1))
        fields = {"host": port.host, "port": port.port}
    else:
        port = await rig.serve(SerialPort(bus, Mewtocol(), baudrate=19200))
        fields = {"device": port.device, "parity": "n"}
    result = await rig.submit(kind, fields | {"addresses": "100"})
    assert result["errors"] == {"addresses": "address_out_of_range"}
    result = await rig.answer(result, fields | {"addresses": "1-2"})
    expected = {"meters": ["2"], "unrecognised": [], "review": False}
    assert expected.items() <= defaults(result).items()
    assert "exclusive" not in defaults(result)
    assert {exchange.pdu[1:3] for exchange in bus.log} == {b"RT", b"RD"}

    meter = LineView(hass, (await rig.answer(result, {}))["result"])[2]
    await meter.shows("voltage_l1_n", "229.75")
    assert (meter.device.manufacturer, meter.device.model) == ("Panasonic", "KW2M-X")
    assert not simulated.written


async def test_link_errors_are_told_apart_on_mewtocol(rig, tmp_path):
    port = await rig.serve(TcpPort(Bus(), Mewtocol()))
    await port.stop()
    (tmp_path / "file").touch()
    for kind, fields, reason in (
        ("mewtocol_tcp", {"host": port.host, "port": port.port}, "port_closed"),
        ("mewtocol_serial", {"device": str(tmp_path / "gone")}, "device_missing"),
        ("mewtocol_serial", {"device": str(tmp_path / "file")}, "not_serial"),
    ):
        assert list((await rig.submit(kind, fields))["errors"].values()) == [reason]


async def test_transaction_id_zero_turns_exclusive_on(hass, rig):
    simulated = Kw2m()
    simulated.pin(frequency=49.99)
    port = await rig.serve(ethernet_port(simulated, zero_transaction=True))
    fields = {"host": port.host, "port": port.port, "addresses": "1"}
    result = await rig.answer(await rig.submit("modbus_tcp", fields), {})
    assert result["options"] == {"exclusive": True}
    await LineView(hass, result["result"])[1].shows("frequency", "49.99")


async def test_a_meter_with_no_voltage_is_added_by_hand(hass, rig):
    face = kw2m("KW2M-A", "1P2W", load=Load(voltage=0), counters={"energy_import": 7})
    face.meter.pin(energy_import=7)
    port = await rig.serve({1: face})
    fields = {"host": port.host, "port": port.port, "addresses": "1"}
    result = await rig.submit("modbus_tcp", fields)
    assert result["errors"] == {"base": "not_recognised"}
    result = await rig.answer(result, filled_in(result) | {"choose_model": True})
    result = await rig.answer(await rig.answer(result, {}), {"model": "KW2M-A"})
    result = await rig.answer(result, {"wiring": "1p2w"})
    meter = LineView(hass, result["result"])[1]
    await meter.shows("energy_import", "7")
    assert meter["voltage"] == "0.0"


async def test_wiring_and_units_can_be_corrected_when_adding_and_later(hass, rig):
    face = kw2m(units=("digital", "analog"), age=0)
    face.meter.pin(unit1_pulse_count_1=0, voltage_l1_l2=400, energy_import=12.5)
    port = await rig.serve({1: face})
    fields = {"host": port.host, "port": port.port, "addresses": "1"}
    result = await rig.answer(await rig.submit("modbus_tcp", fields), {"review": True})
    proposed = defaults(result)
    assert [proposed[k] for k in ("wiring", "unit1", "unit2")] == [
        "3p4w",
        "none",
        "analog",
    ]

    result = await rig.answer(result, {"wiring": "3p3w", "unit1": "digital"})
    meter = LineView(hass, result["result"])[1]
    await meter.shows("voltage_l1_l2", "400.0")
    await meter.shows("unit1_relay_4", "off")
    assert "voltage_l1_n" not in meter.entries
    total = meter.entity_id("energy_import")

    later = {"model": "KW2M-X", "wiring": "3p4w", "ch2": True, "unit2": "none"}
    for answers in (later, {"tariffs": True, "harmonics": True}):
        flow = await hass.config_entries.subentries.async_init(
            (meter.entry.entry_id, "meter"),
            context={"source": "reconfigure", "subentry_id": meter.subentry_id},
        )
        await rig.answer(flow, answers)
    await meter.shows("ch2_active_power", "0")
    await meter.shows("energy_import", "12.5")
    assert meter.entity_id("energy_import") == total
    assert meter.entries["ch2_conversion_export_l2_tariff_4"].disabled
    assert meter.entries["voltage_l3_n_harmonic_31_ratio"].disabled
    devices = dr.async_entries_for_config_entry(
        dr.async_get(hass), meter.entry.entry_id
    )
    assert {device.name.removeprefix(meter.device.name) for device in devices} == {
        "",
        " CH2",
        " unit 1",
    }


async def test_a_meter_that_is_off_at_the_start_has_its_entities(add):
    meter = await add(Kw2m(ch2=True), "mewtocol", timeout=0.3)
    meter.bus.dead.add(1)
    await LineView(meter.hass, meter.entry).reload()
    assert meter["ch2_active_power"] == "unavailable"
    meter.bus.dead.clear()
    await meter.shows("relay_1", "off")


async def test_a_mewtocol_gateway_that_moves_keeps_every_entity(hass, rig, add):
    meter = await add(Kw2m(ch2=True), "mewtocol")
    before = {key: entry.entity_id for key, entry in meter.entries.items()}
    moved = Kw2m(ch2=True)
    moved.pin(ch2_frequency=60)
    port = await rig.serve(TcpPort(Bus({1: Kw2mMewtocol(moved)}), Mewtocol()))
    result = await meter.entry.start_reconfigure_flow(hass)
    result = await rig.move(result, {"host": port.host, "port": port.port})
    assert result["reason"] == "reconfigure_successful"
    await meter.shows("ch2_frequency", "60.0")
    assert {key: entry.entity_id for key, entry in meter.entries.items()} == before
