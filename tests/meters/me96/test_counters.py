"""A poll reads one window on a counter, yet shows all its digits."""

import asyncio
from decimal import Decimal

import pytest

from meterlab.me96 import Me96, Me96Modbus
from tests.rig import until

KEY = "energy_import_reading"


async def running(rig, model, reading, **ratings):
    face = Me96Modbus(Me96(model, **ratings))
    face.meter.pin(energy_import=Decimal(reading), energy_export=0)
    return face, await rig.meter(face, enable=[KEY], scan_interval=1)


@pytest.mark.parametrize("model", ["ME96SSHB", "ME96NSR"])
async def test_the_reading_carries_steps_and_jumps_between_slow_polls(rig, model):
    # At 69 kW the extended counter has 0.1 Wh, and wraps at 100 kWh.
    face, meter = await running(rig, model, "52099.9998")
    for reading in ("52099.9999", "52100.0001", "52400", "0", "870.1234"):
        face.meter.pin(energy_import=Decimal(reading))
        await meter.shows(KEY, reading, 20)


@pytest.mark.parametrize(
    ("model", "preset"), [("ME96SSHB", "1052012.3456"), ("ME96NSR", "62012.3456")]
)
async def test_a_jump_that_the_finest_window_hides_shows_within_a_minute(
    rig, model, preset
):
    face, meter = await running(rig, model, "52012.3456")
    face.meter.pin(energy_import=Decimal(preset))
    await meter.shows(KEY, preset, 62)


async def test_a_ratio_changed_between_slow_polls_gives_no_wrong_reading(rig):
    face, meter = await running(rig, "ME96SSHB", "52012.3456")
    face.meter.change(primary_current=1000)
    await until(lambda: meter[KEY] != "52012.3456", 20)
    assert meter[KEY] == "52012.345"


async def test_a_wiring_changed_between_slow_polls_is_noticed_by_the_jump(rig):
    face, meter = await running(rig, "ME96SSHB", "52012.3456", primary_current=30)
    face.meter.change(wiring="1P2W")
    await until(lambda: "voltage" in meter.entries, 20)
    await meter.shows(KEY, "52012.3456")


@pytest.mark.parametrize("words", [(0x0007, 0xA120), (0xFFFF, 0xFFFF)])
async def test_windows_that_disagree_are_never_shown(rig, words):
    face, meter = await running(rig, "ME96SSHB", "52012.3456")
    face.registers.update({0x0524: words[0], 0x0525: words[1]})
    await until(lambda: meter[KEY] != "52012.3456")
    assert (meter[KEY], meter["energy_import"]) == ("unknown", "52012.3456")
    face.registers.clear()
    await meter.shows("energy_import", "52012.3456")


async def test_a_carry_between_two_requests_costs_no_digit(rig):
    face, meter = await running(rig, "ME96SSHB", "52999.9999")
    # The kWh window has moved on to 53,000 = CF08h; the others have not yet.
    face.registers.update({0x0580: 0, 0x0581: 0xCF08})
    await meter.poll()
    assert meter[KEY] == "52999.9999"


@pytest.mark.parametrize("model", ["ME96SSHB", "ME96NSR"])
async def test_a_counter_that_rests_on_a_round_number_costs_no_request(rig, model):
    async def requests(reading):
        face, meter = await running(rig, model, reading)
        await asyncio.sleep(0.5)
        meter.bus.log.clear()
        await asyncio.sleep(5)
        return face, meter, len(meter.bus.log)

    *_, usual = await requests("52000.1")
    face, meter, resting = await requests("52000")
    assert resting == usual
    # The finest window reads zero for each of these.
    for reading in ("53000", "0"):
        face.meter.pin(energy_import=Decimal(reading))
        await meter.shows(KEY, reading, 2)
