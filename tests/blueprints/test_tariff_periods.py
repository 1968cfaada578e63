import asyncio

import pytest

from tests.rig import me96, until

PEAK, OFF_PEAK = [True, False, False], [False, True, False]


@pytest.fixture
async def meter(hass, rig, automation):
    face = me96()
    meter = await rig.meter(face, enable=["period_1", "period_2"])
    meter.sim = face.meter
    hass.states.async_set("schedule.peak", "on")
    await automation.save(
        "tariff_periods",
        schedule="schedule.peak",
        peak=meter.entity_id("period_1"),
        off_peak=meter.entity_id("period_2"),
    )
    await until(lambda: face.meter.periods == PEAK, 5)
    await hass.async_block_till_done()
    return meter


async def test_the_period_is_set_whenever_it_is_armed(hass, meter, automation, how):
    await automation.stop(how)
    hass.states.async_set("schedule.peak", "off")
    await automation.start(how)
    await until(lambda: meter.sim.periods == OFF_PEAK, 5)


async def test_it_follows_the_schedule_and_writes_nothing_between(hass, meter):
    hass.states.async_set("schedule.peak", "off")
    await until(lambda: meter.sim.periods == OFF_PEAK, 5)
    await hass.async_block_till_done()
    writes = len(meter.bus.writes)
    await asyncio.sleep(130)
    assert len(meter.bus.writes) == writes


async def test_a_change_that_the_meter_missed_is_made_up_for(hass, meter):
    await hass.config_entries.async_unload(meter.entry.entry_id)
    hass.states.async_set("schedule.peak", "off")
    await hass.config_entries.async_setup(meter.entry.entry_id)
    await until(lambda: meter.sim.periods == OFF_PEAK, 90)


async def test_a_failed_switch_is_tried_again(hass, meter):
    meter.bus.dead.add(1)
    hass.states.async_set("schedule.peak", "off")
    await hass.async_block_till_done()
    meter.bus.dead.clear()
    assert meter.sim.periods == PEAK
    await until(lambda: meter.sim.periods == OFF_PEAK, 90)
