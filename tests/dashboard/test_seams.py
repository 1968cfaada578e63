"""The recorder's sum goes on where it would begin again at zero, or take a step."""

from unittest.mock import patch

from homeassistant.components.recorder import get_instance
from homeassistant.helpers import entity_registry as er
import pytest

from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus
from tests.recorded_site import (  # noqa: F401
    DAY,
    IMPORT,
    at,
    frozen,
    recorder_config,
    site as site_fixture,
)

pytestmark = frozen

REACTIVE = "reactive_energy_import"
OLD = "sensor.mains_energy"


@pytest.fixture
def site(site_fixture):  # noqa: F811
    """It draws 12 kW and 6 kvar, and is five minutes from the end of an hour."""
    site_fixture.load.hold(at(0).timestamp(), 12_000, 6_000)
    site_fixture.clock.move_to(at(8, 55))
    return site_fixture


async def kw2m(site):
    site.face = Kw2mModbus(Kw2m(load=site.load))
    await site.add(enable=[REACTIVE])
    await site.run_until(at(9, 5))


@pytest.mark.parametrize("late", [False, True], ids=["prevented", "mended"])
async def test_every_total_of_a_meter_without_a_log_after_twelve_days(site, late):
    await kw2m(site)
    await site.stop()
    await site.skip_to(at(9, 50, days=12))
    await site.purge()
    ready = get_instance(site.hass).async_recorder_ready
    if late:
        ready.clear()
        with patch.object(site, "settle"):
            await site.start()
            await site.run_until(at(9, 55, days=12))
        ready.set()
    else:
        await site.start()
    await site.run_until(at(10, days=12))
    for key, rate in ((IMPORT, 12), (REACTIVE, 6)):
        shown = await site.bars(key)
        assert min(shown.values()) > 0
        assert sum(shown.values()) == pytest.approx(rate * (289 + 1 / 12), abs=0.1)


async def test_a_purge_of_all_five_minute_rows_while_the_meter_is_watched(site):
    await kw2m(site)
    await site.adjust(at(8), 500)
    await site.run_until(at(9, 50))
    await site.purge()
    await site.run_until(at(10))
    assert list((await site.bars()).values()) == pytest.approx([501, 12], abs=0.1)


async def test_a_sum_that_the_user_has_taken_to_zero_is_no_restart(site):
    await kw2m(site)
    await site.adjust(at(9), -2)
    await site.run_until(at(9, 15))
    sums = [row["sum"] for row in await site.rows(period="5minute")]
    assert sums == pytest.approx([1, 0, 1, 2], abs=0.05)


@pytest.mark.parametrize(
    ("state", "step"),
    [(48_544, 3456), (900_000, 0), (52_100, 0)],
    ids=["the same meter", "wrongly scaled", "a little higher"],
)
async def test_a_move_from_a_sensor_that_stopped_twelve_days_ago(site, state, step):
    await site.inherit(OLD, {at(7) - 12 * DAY: (state, 7000)})
    site.face = Me96Modbus(Me96("ME96SSEB", load=site.load, counters={IMPORT: 52_000}))
    await site.add()
    er.async_get(site.hass).async_update_entity(
        site.meter.entity_id(IMPORT), new_entity_id=OLD
    )
    await site.run_until(at(9))
    assert list((await site.bars()).values()) == pytest.approx(
        [7000, step + 1], abs=0.2
    )


@pytest.mark.parametrize("state", ["520", "52100", "900000"])
async def test_the_step_from_a_sensor_that_ran_until_now_is_not_booked(site, state):
    about = {"state_class": "total_increasing", "unit_of_measurement": "kWh"}
    site.me96()
    await site.add()
    site.hass.states.async_set(OLD, state, about)
    await site.run_until(at(9, 5))
    site.hass.states.async_remove(OLD)
    er.async_get(site.hass).async_update_entity(
        site.meter.entity_id(IMPORT), new_entity_id=OLD
    )
    await site.run_until(at(9, 15))
    shown = await site.bars(period="5minute")
    assert list(shown.values()) == pytest.approx([0, 0, 1, 1], abs=0.15)
