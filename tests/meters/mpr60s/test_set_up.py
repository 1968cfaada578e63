"""Recognition, the variant, and the device's details."""

import pytest

from custom_components.panel_meter.diagnostics import async_get_config_entry_diagnostics
from custom_components.panel_meter.meters.mpr60s.modbus import FAMILY
from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.load import Load
from meterlab.makers import Kw9m
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from meterlab.strangers import FloatMeter, all_zeros, one_word
from tests.rig import LineView, defaults, form_for


def altered(registers):
    face = Mpr60sModbus(Mpr60s())
    face.registers |= registers
    return face


OTHERS = {
    "zeros": all_zeros,
    **{f"all {w}": lambda w=w: one_word(w) for w in (1, 2, 10, 100, 0x3030, 0xFFFF)},
    "floats": FloatMeter,
    "KW9M": Kw9m,
    "ME96SSHB": lambda: Me96Modbus(Me96()),
    "ME96NSR": lambda: Me96Modbus(Me96("ME96NSR")),
    "KW2M": lambda: Kw2mModbus(Kw2m(units=("power", "power", "power"))),
    "other ratio": lambda: altered({0x004A: 21}),
    "other wiring": lambda: altered({0x0102: 3}),
    "other function": lambda: altered({0x012D: 2}),
    "other unit": lambda: altered({0x016C: 2}),
}


@pytest.mark.parametrize("other", OTHERS)
async def test_no_other_device_is_taken_for_one(connect, other):
    station, bus = await connect(OTHERS[other]())
    assert await FAMILY.recognise(station) is None
    assert {exchange.function for exchange in bus.log} == {3}


async def test_one_with_no_voltage_is_recognised(connect):
    station, _ = await connect(Mpr60sModbus(Mpr60s(load=Load(voltage=0))))
    assert (await FAMILY.recognise(station)).model == "MPR60S"


async def test_a_new_one_that_refuses_its_reserved_registers_works(rig):
    face = Mpr60sModbus(Mpr60s(), identifies=False)
    face.meter.pin(voltage_l1_n=230.6)
    # 3.12: what it calls reserved. No serial number, and a clock that was never set.
    face.missing = {0x0103, 0x010D, 0x0113, 0x0119, 0x0120, 0x0126, 0x012C, 0x015A}
    face.missing |= {*range(0x012E, 0x0131), *range(0x0150, 0x0156), 0x015E, 0x015F}
    face.missing |= {*range(0x0165, 0x016C)}
    face.registers |= dict.fromkeys((*range(0x0161, 0x0165), *range(0x44, 0x4A)), 0)
    meter = await rig.meter(face, enable=["relay_2_alarm_3_delay", "demand_interval"])
    assert (meter.device.model, meter.device.serial_number) == ("MPR60S", None)
    assert meter["voltage_l1_n"] == "230.6"
    assert float(meter["relay_2_alarm_3_delay"]) == 0
    assert float(meter["demand_interval"]) == 15


@pytest.mark.parametrize(
    ("model", "proposed"),
    [
        ("MPR60S", "MPR60S"),
        ("MPR60S-10", "MPR60S-10"),
        ("MPR60S-20", "MPR60S-20/40"),
        ("MPR60S-21", "MPR60S-21/41"),
        ("MPR60S-40", "MPR60S-20/40"),
        ("MPR60S-41", "MPR60S-21/41"),
    ],
)
async def test_without_2bh_the_variant_goes_by_its_registers(connect, model, proposed):
    station, _ = await connect(Mpr60sModbus(Mpr60s(model), identifies=False))
    profile = await FAMILY.recognise(station)
    assert (profile.model, profile.firmware) == (proposed, None)


@pytest.mark.parametrize(
    ("identity", "model", "firmware"),
    [
        ([b"ENTES", b"MPR60S-41", b"V1.67"], "MPR60S-41", "V1.67"),
        ([b"MPR-60S 21\0", b"2.03", b"ENTES", b"entes.example"], "MPR60S-21", "2.03"),
        ([b"ENTES", b"MPR60S-99", b"\xff\x01"], "MPR60S-21/41", None),
        (b"\x2b\x0eMPR60S V1.67", "MPR60S-21/41", None),
        (None, "MPR60S-21/41", None),
    ],
)
async def test_the_device_shows_what_2bh_gives(
    rig, exclusive, identity, model, firmware
):
    face = Mpr60sModbus(Mpr60s("MPR60S-41"))
    face.identity = identity
    meter = await rig.meter(face, exclusive=exclusive, timeout=0.5)
    device = meter.device
    assert (device.manufacturer, device.serial_number) == ("Entes", "60120345")
    assert (device.model, device.sw_version) == (model, firmware)
    assert float(meter["frequency"]) == pytest.approx(50, abs=0.1)


async def scan(rig, face):
    kind, fields = form_for(await rig.serve({1: face}))
    return await rig.submit(kind, fields | {"addresses": "1"})


@pytest.mark.parametrize("keep", [True, False])
async def test_the_confirmation_ticks_exclusive(rig, keep):
    result = await scan(rig, Mpr60sModbus(Mpr60s()))
    assert defaults(result)["exclusive"] is True
    result = await rig.answer(result, {} if keep else {"exclusive": False})
    assert result["options"].get("exclusive", False) is keep


async def test_the_user_settles_the_variant(rig):
    result = await scan(rig, Mpr60sModbus(Mpr60s("MPR60S-40"), identifies=False))
    result = await rig.answer(result, {"review": True})
    assert defaults(result)["model"] == "MPR60S-20/40"
    result = await rig.answer(result, {"model": "MPR60S-40"})
    meter = LineView(rig.hass, result["result"])[1]
    await meter.shows("relay_1", "off")
    assert meter.device.model == "MPR60S-40"
    options = meter.entries["analog_output_range"].capabilities["options"]
    assert options == ["4_20_ma", "0_20_ma"]


async def test_a_replacement_brings_its_own_serial_number_and_firmware(rig):
    meter = await rig.meter(Mpr60sModbus(Mpr60s()))
    new = meter.bus.devices[1] = Mpr60sModbus(Mpr60s(seed=1))
    new.identity[2] = b"V2.00"
    new.meter.pin(frequency=49.5)
    await meter.poll()
    await meter.shows("frequency", "49.5")
    device = meter.device
    assert (device.serial_number, device.sw_version) == ("60120346", "V2.00")


@pytest.mark.parametrize("other", ["zeros", "all 100", "ME96SSHB"])
async def test_another_device_in_its_place_shows_nothing(rig, other):
    meter = await rig.meter(Mpr60sModbus(Mpr60s()))
    meter.bus.devices[1] = OTHERS[other]()
    await meter.poll()
    assert meter["voltage_l1_n"] == "unavailable"


async def test_diagnostics_leave_the_serial_number_out(rig):
    meter = await rig.meter(Mpr60sModbus(Mpr60s()))
    text = str(await async_get_config_entry_diagnostics(rig.hass, meter.entry))
    assert "'0100h': 20" in text
    assert "60120345" not in text and "'0161h'" not in text
