"""Where the manual is silent, the meter may differ from our guess."""

import asyncio

from homeassistant.exceptions import HomeAssistantError
import pytest

from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.rig import LineView

ITEM = "relay_1_alarm_1_item"


async def test_what_rests_on_guessed_codes_says_so(rig):
    meter = await rig.meter(Mpr60sModbus(Mpr60s("MPR60S-41")))
    names = {k: e.original_name for k, e in meter.entries.items() if "_item" in k}
    assert len(names) == 6 + 28 + 1
    assert [name for name in names.values() if "unverified" not in name] == []


@pytest.mark.parametrize("code", [0, 0x44, 300])
async def test_an_unknown_code_is_shown_and_can_be_put_back(rig, code):
    sim = Mpr60s(relay_1_parameter_1=code)
    meter = await rig.meter(Mpr60sModbus(sim), enable=[ITEM])
    assert meter[ITEM] == f"code_{code}"
    await meter.call("select_option", ITEM, option="frequency")
    assert (meter[ITEM], sim.settings["relay_1_parameter_1"]) == ("frequency", 0x1B)

    await LineView(rig.hass, meter.entry).reload()
    await meter.shows(ITEM, "frequency")
    await meter.call("select_option", ITEM, option=f"code_{code}")
    assert (meter[ITEM], sim.settings["relay_1_parameter_1"]) == (f"code_{code}", code)


async def test_so_can_one_that_was_set_at_the_panel_since_the_last_poll(rig):
    sim = Mpr60s()
    meter = await rig.meter(Mpr60sModbus(sim), enable=[ITEM])
    sim.change(relay_1_parameter_1=300)
    for option in ("frequency", "code_300"):
        await meter.call("select_option", ITEM, option=option)
    assert sim.settings["relay_1_parameter_1"] == 300


async def test_a_code_that_the_meter_makes_another_of_is_put_back(rig):
    face = Mpr60sModbus(Mpr60s(relay_1_parameter_1=3))
    write = face.write
    face.write = lambda address, words: write(address, [min(words[0], 0x10)])
    meter = await rig.meter(face, enable=[ITEM])
    with pytest.raises(HomeAssistantError, match="did not apply"):
        await meter.call("select_option", ITEM, option="frequency")
    assert face.meter.settings["relay_1_parameter_1"] == 3


async def test_older_firmware_without_a_unit_counts_kwh(rig):
    face = Mpr60sModbus(Mpr60s())
    face.missing.add(0x016C)
    face.meter.pin(energy_import=870)
    meter = await rig.meter(face, exclusive=True)
    face.meter.pin(energy_import=871)
    await meter.shows("energy_import", "871")
    assert "energy_unit" not in meter.entries
    assert (await meter.act("read_log", response=True, log="energy"))["records"]


@pytest.mark.parametrize(
    ("name", "model"),
    [
        (b"MPR60S", "MPR60S"),
        (b"MPR-60S 1.67", "MPR60S"),
        (b"MPR63", "MPR63"),
        (b"MPR-63-21", "MPR63-21"),
        (b"MPR63-42", "MPR63"),
    ],
)
async def test_the_name_in_2bh_is_taken(rig, name, model):
    # By its registers alone this would be an MPR60S-10.
    idle = dict.fromkeys(
        ("pulse_a", "pulse_a_duration", "pulse_r", "pulse_r_duration"), 0
    )
    face = Mpr60sModbus(Mpr60s(**idle))
    face.identity[1] = name
    meter = await rig.meter(face)
    assert meter.device.model == model
    assert "active_pulse_energy" in meter.entries


@pytest.mark.parametrize(
    ("identifies", "model"), [(True, "MPR60S-40"), (False, "MPR60S-20/40")]
)
async def test_entities_follow_a_replacement_by_another_variant(rig, identifies, model):
    meter = await rig.meter(Mpr60sModbus(Mpr60s()), scan_interval=30)
    new = Mpr60s("MPR60S-40", seed=1)
    meter.bus.devices[1] = Mpr60sModbus(new, identifies=identifies)
    await asyncio.sleep(62)
    assert meter.device.model == model
    assert "input_1" in meter.entries
    assert "active_pulse_energy" not in meter.entries
