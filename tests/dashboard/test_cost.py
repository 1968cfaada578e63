"""The energy dashboard's own cost follows the hours that are filled."""

from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.recorder import get_instance
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_purge_done,
)

from tests.recorded_site import EXPORT, IMPORT, at, frozen
from tests.recording import bars

pytestmark = frozen

PRICE = "sensor.energy_price"
LOADS = {9: 31, 10: 4, 11: -20, 12: 55}


async def set_up(site, **source):
    site.me96()
    site.hold(10, *LOADS.values(), 8)
    site.clock.move_to(at(8, 50))
    await site.add()
    assert await async_setup_component(site.hass, "energy", {})
    await put_in_dashboard(site, **source)


async def put_in_dashboard(site, **source):
    grid = {
        "type": "grid",
        "stat_energy_from": site.meter.entity_id(IMPORT),
        "stat_energy_to": site.meter.entity_id(EXPORT),
        "cost_adjustment_day": 0,
    }
    for name in ("entity_energy_price", "number_energy_price"):
        grid[name] = grid[f"{name}_export"] = None
    manager = await async_get_manager(site.hass)
    await manager.async_update({"energy_sources": [grid | source] if source else []})
    await site.hass.async_block_till_done()


async def costs(site, key=IMPORT, period="hour"):
    suffix = "cost" if key == IMPORT else "compensation"
    return await bars(site.hass, f"{site.meter.entity_id(key)}_{suffix}", period)


async def line_down(site, prices=(), unit="EUR/kWh"):
    """From 09:10 to 12:40, and run on to 13:00. `prices` are those from ten on."""
    await site.run_until(at(9, 10))
    await site.port.stop()
    await site.meter.poll()
    for hour, price in enumerate(prices, 10):
        site.clock.move_to(at(hour))
        site.hass.states.async_set(PRICE, price, {"unit_of_measurement": unit})
    site.clock.move_to(at(12, 40))
    await site.compile()
    await site.port.start()
    await site.meter.poll()
    await site.run_until(at(13))


async def restart(site, **source):
    """The dashboard's cost sensor starts anew, and misses what was used meanwhile."""
    await site.run_until(at(9, 10))
    await put_in_dashboard(site)
    await site.stop()
    await site.skip_to(at(12, 40))
    runs = get_instance(site.hass).recorder_runs_manager
    runs._recording_start = at(12, 40)
    await put_in_dashboard(site, **source)
    await site.start()


@pytest.mark.parametrize("restarted", [False, True], ids=["line", "restart"])
async def test_a_fixed_price(site, restarted):
    prices = {"number_energy_price": 0.3, "number_energy_price_export": 0.1}
    await set_up(site, **prices)
    if restarted:
        await restart(site, **prices)
        await site.run_until(at(13))
    else:
        await line_down(site)
    for key, price in ((IMPORT, 0.3), (EXPORT, 0.1)):
        for period in ("hour", "5minute"):
            used, paid = await site.bars(key, period), await costs(site, key, period)
            wanted = {time: kwh * price for time, kwh in used.items()}
            assert {t: paid.get(t, 0) for t in used} == pytest.approx(wanted, abs=1e-6)
    assert (await costs(site))[at(10)] == pytest.approx(1.2, abs=0.05)
    assert site.notices == []


async def test_a_price_entity_in_its_own_unit(site):
    site.hass.states.async_set(PRICE, "200", {"unit_of_measurement": "EUR/MWh"})
    await set_up(site, entity_energy_price=PRICE)
    await line_down(site, ["500", "100", "-50"], "EUR/MWh")
    paid = await costs(site)
    assert [paid[at(h)] for h in LOADS] == pytest.approx([6.2, 2, 0, -2.75], abs=0.08)


async def test_hours_without_a_price_are_named_and_keep_their_cost(site):
    site.hass.states.async_set(PRICE, "0.2")
    await set_up(site, entity_energy_price=PRICE)
    await line_down(site, ["unavailable", "0.5", "0.5"])
    paid = await costs(site)
    # The 4 kWh of ten o'clock stay where the dashboard charged them, at 0.5.
    assert [paid[at(h)] for h in LOADS] == pytest.approx([6.2, 0, 0, 29.5], abs=0.08)
    (notice,) = site.notices
    assert notice.translation_key == "no_price"
    assert notice.translation_placeholders["hours"] == "1"
    assert notice.translation_placeholders["start"] == "2027-03-01 10:00"


@pytest.mark.parametrize(("price", "cost"), [("0.2", 0.8), ("0.4", 0)])
async def test_a_price_is_not_known_while_home_assistant_was_off(site, price, cost):
    site.hass.states.async_set(PRICE, "0.2")
    await set_up(site, entity_energy_price=PRICE)
    await restart(site, entity_energy_price=PRICE)
    site.hass.states.async_set(PRICE, price)
    await site.run_until(at(13))
    assert (await costs(site)).get(at(10), 0) == pytest.approx(cost, abs=0.03)
    assert bool(site.notices) == (not cost)


async def test_a_cost_statistic_of_the_users_is_never_touched(site):
    own = "sensor.energy_bill"
    await site.inherit(own, {at(7): (5, 5)})
    await set_up(site, stat_cost=own, number_energy_price=0.3)
    await line_down(site)
    assert await bars(site.hass, own) == {at(7): 5}
    assert await costs(site) == {}


async def test_history_gets_its_cost_once_there_is_a_price_and_loses_it_on_undo(site):
    await set_up(site)
    await site.backfill(days=1)
    await site.run_until(at(9, 5))
    await put_in_dashboard(site, number_energy_price=0.3)
    await site.run_until(at(10))
    used, paid = await site.bars(), await costs(site)
    wanted = {hour: 0.3 * kwh for hour, kwh in used.items() if hour < at(9)}
    assert len(wanted) == 25
    assert {hour: paid[hour] for hour in wanted} == pytest.approx(wanted)
    assert paid[at(9)] == pytest.approx(0.3 * 31 * 55 / 60, abs=0.05)

    await site.meter.act("undo_backfill")
    live = 0.3 * (await site.bars())[at(8)] + paid[at(9)]
    assert sum((await costs(site)).values()) == pytest.approx(live, abs=0.001)


async def test_what_was_in_doubt_is_charged_in_its_own_hours(site):
    await set_up(site, number_energy_price=0.3)
    site.sim.log.enabled = False
    await site.run_until(at(9, 10))
    await site.stop()
    site.sim.set_counter(IMPORT, 60_000)
    await site.skip_to(at(12, 40))
    await site.start()
    await site.run_until(at(13, 50))
    await site.answer("used")
    await site.run_until(at(14))
    used, paid = await site.bars(), await costs(site)
    assert used[at(10)] > 2000
    assert paid == pytest.approx({hour: 0.3 * kwh for hour, kwh in used.items()})


async def test_a_kill_within_an_hour_costs_what_was_used(site):
    await set_up(site, number_energy_price=0.25)
    site.sim.log.enabled = False
    site.load.hold(at(9).timestamp(), 24_000)
    await site.run_until(at(10, 5))
    await put_in_dashboard(site)
    await site.kill()
    site.clock.move_to(at(10, 50))
    site.uncompiled = at(10, 50)
    await site.start()
    # The cost sensor begins anew only now, and so misses the rise.
    await put_in_dashboard(site, number_energy_price=0.25)
    await site.run_until(at(11))
    assert (await costs(site))[at(10)] == pytest.approx(6, abs=0.02)


@pytest.mark.parametrize("restarted", [False, True], ids=["line", "restart"])
async def test_a_price_that_has_not_changed_since_the_last_purge(site, restarted):
    site.hass.states.async_set(PRICE, "0.2")
    await set_up(site, entity_energy_price=PRICE)
    await site.run_until(at(9, 5))
    await site.hass.services.async_call(
        "recorder", "purge_entities", {"entity_id": PRICE}, True
    )
    await async_wait_purge_done(site.hass)
    if restarted:
        await restart(site, entity_energy_price=PRICE)
        site.hass.states.async_remove(PRICE)
        site.hass.states.async_set(PRICE, "0.2")
        await site.run_until(at(13))
    else:
        await line_down(site)
    paid = await costs(site)
    assert [paid.get(at(h), 0) for h in LOADS] == pytest.approx(
        [6.2, 0.8, 0, 11], abs=0.04
    )
    assert site.notices == []


async def test_an_adjustment_of_the_cost_stays_through_a_fill(site):
    await set_up(site, number_energy_price=0.3)
    site.sim.log.enabled = False
    await line_down(site)
    cost_id = f"{site.meter.entity_id(IMPORT)}_cost"
    get_instance(site.hass).async_adjust_statistics(
        cost_id, at(10), 7, site.hass.config.currency
    )
    site.sim.log.enabled = True
    await site.backfill(days=1)
    assert (await costs(site))[at(10)] == pytest.approx(7 + 0.3 * 4, abs=0.04)


async def test_the_cost_carries_on_when_its_five_minute_rows_are_purged(site):
    await set_up(site, number_energy_price=0.3)
    await site.run_until(at(10))
    await site.purge()
    await site.run_until(at(11))
    paid = await costs(site)
    assert [paid[at(9)], paid[at(10)]] == pytest.approx([9.3, 1.2], abs=0.04)
