"""The billing entities of simulated meters."""

import asyncio
from datetime import timedelta
import time

from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.helpers import issue_registry as ir
from homeassistant.setup import async_setup_component
import pytest

from custom_components.panel_meter.reports.billing import OpenWindow
from meterlab.cclink import Me110Station
from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.load import Load
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.counting import Me110Counter
from tests.flows.test_meter import reconfigure
from tests.reports.site import (
    DEMAND,
    HEADROOM,
    LAG,
    LEAD,
    MINUTE,
    PEAK,
    PROJECTED,
    YEAR,
    at,
    just_before_eight,
)
from tests.rig import DOMAIN

pytestmark = just_before_eight


def billing_keys(meter):
    return {key for key in meter.entries if key.startswith(("billing", "reactive_rat"))}


def about(kilowatts):
    # An ME96 logs tenths of a kWh, which is 0.4 kW over 15 minutes.
    return pytest.approx(kilowatts, abs=0.41)


async def test_the_entities_follow_the_terms(site):
    await site.add(terms={"billing_window": "off", "demand_limit": 0})
    assert billing_keys(site.meter) == set()
    await site.set(billing_window="30", demand_limit=50)
    everything = {DEMAND, PROJECTED, HEADROOM, PEAK, YEAR, LAG, LEAD}
    assert billing_keys(site.meter) == everything
    assert site.about(YEAR)["friendly_name"].endswith("demand peak 12 months")
    await site.set(demand_limit=0)
    assert billing_keys(site.meter) == everything - {HEADROOM}
    await site.set(billing_window="off")
    assert billing_keys(site.meter) == set()


@pytest.mark.parametrize("family", ["me96", "kw2m", "mpr60s", "me110"])
async def test_every_family_gives_the_same_figures(site, family):
    site.draw(at(7), 90, 27)
    site.draw(at(8, 15) + timedelta(seconds=30), 30, -9)
    if family == "me110":
        counter = Me110Counter()
        counter.device = Me110Station("3P3W", load=site.load, primary_current=400)
        await site.take((await counter.add(site.rig))[1])
    else:
        face = {
            "me96": lambda: site.me96(primary_current=200),
            "kw2m": lambda: Kw2mModbus(Kw2m(load=site.load)),
            # It counts whole kWh, which is 4 kW over a window.
            "mpr60s": lambda: Mpr60sModbus(Mpr60s(load=site.load, ct_ratio=40, age=0)),
        }
        await site.add(face[family]())
    assert site.kw(DEMAND) is site.kw(PEAK) is None

    await site.run_until(at(8, 5))
    assert site.kw(PROJECTED) == about(90)
    # 7.5 of the 12.5 kWh are gone, which leaves 30 kW for ten minutes.
    assert site.kw(HEADROOM) == about(-60)
    assert site.about(HEADROOM)["estimated"] is False

    # A poll over CC-Link is slow to simulate.
    await site.run_until(at(8, 30), every=5 if family == "me110" else 1)
    await site.run_until(at(8, 31))
    assert [site.kw(key) for key in (DEMAND, PEAK, YEAR)] == about([32, 90, 90])
    assert site.about(PEAK)["peak_time"] == at(8).isoformat()
    if family == "kw2m":
        assert not {LAG, LEAD} & billing_keys(site.meter)
    else:
        # Of 32.5 kWh, 7.4 kvarh lagged and 2.3 led.
        within = 3.5 if family == "mpr60s" else 0.5
        ratios = [float(site.meter[key]) for key in (LAG, LEAD)]
        assert ratios == pytest.approx([22.8, 7.2], abs=within)


@pytest.mark.parametrize("how", ["stop", "kill"])
async def test_a_restart_inside_a_window_loses_nothing(site, how):
    site.draw(at(8, 4), 60)
    site.draw(at(8, 10), 20)
    await site.add()
    await site.run_until(at(8, 3))
    await getattr(site, how)()
    await site.start(at(8, 12))
    await site.run_until(at(8, 17))
    assert site.kw(DEMAND) == about(36)
    await getattr(site, how)()
    await site.start()
    assert (site.kw(DEMAND), site.kw(PEAK)) == about((36, 36))


@pytest.mark.parametrize("log", [60, 15])
async def test_a_long_outage_comes_from_a_fine_log_or_is_a_gap(site, log):
    site.draw(at(9), 48)
    site.draw(at(9, 15), 30)
    await site.add(site.me96(log=log))
    await site.run_until(at(8, 20))
    unknown = site.about(PEAK)["unknown_hours"]
    site.meter.bus.dead = {1}
    await site.poll()
    assert site.meter[HEADROOM] == "unavailable"
    site.clock.move_to(at(11, 9))
    site.meter.bus.dead = set()
    await site.run_until(at(11, 10))
    assert site.about(PROJECTED)["estimated"] is True
    assert site.kw(PROJECTED) == pytest.approx(30, abs=2)
    await site.run_until(at(11, 17))
    missed = site.about(PEAK)["unknown_hours"] - unknown
    if log == 15:
        assert (site.kw(DEMAND), site.kw(PEAK), missed) == about((30, 48, 0))
        assert site.about(PEAK)["peak_time"] == at(9).isoformat()
    else:
        # From the record of 11:00 to the poll at 11:15.
        assert (site.kw(DEMAND), site.kw(PEAK), missed) == about((30, 30, 2.75))


async def test_turning_billing_on_seeds_peaks_and_ratios_from_the_log(site):
    site.draw(at(23, day=9), 52)
    site.draw(at(23, 30, day=9), 20, 2)
    site.draw(at(3), 44, 4.4)
    site.draw(at(3, 30), 20, 2)
    await site.add(
        site.me96(log=30, hours=30), terms={"billing_window": "30", "billing_day": 10}
    )
    assert (site.kw(DEMAND), site.kw(PEAK), site.kw(YEAR)) == about((20, 44, 52))
    assert site.about(PEAK)["has_gaps"] is False
    assert site.about(YEAR)["has_gaps"] is True
    assert float(site.meter[LAG]) == pytest.approx(10, abs=0.1)

    site.sim.log.enabled = False
    await site.set(billing_window="60")
    assert site.kw(PEAK) == about(32)
    await site.set(billing_window="30", billing_day=9)
    assert site.kw(PEAK) == about(52)


async def test_a_log_too_coarse_for_windows_seeds_only_the_ratios(site):
    await site.add(site.me96(log=60, hours=20), terms={"billing_day": 10})
    assert site.kw(YEAR) is None
    assert float(site.meter[LAG]) == pytest.approx(25, abs=0.1)
    assert site.about(LAG)["unknown_hours"] == 0


async def test_an_mpr60s_log_seeds_the_peak(site):
    site.draw(at(6, 30), 80)
    site.draw(at(6, 45), 60)
    meter = Mpr60s(load=site.load, ct_ratio=40, age=3 * 3600, energy_log_period=60)
    await site.add(Mpr60sModbus(meter), exclusive=True)
    assert site.kw(PEAK) == pytest.approx(80, abs=4)
    assert site.about(PEAK)["peak_time"] == at(6, 30).isoformat()


@pytest.mark.parametrize(("period", "back"), [(900, 6), (300, 4)])
async def test_records_that_an_mpr60s_repeats_make_no_peak(site, period, back):
    site.draw(at(0), 60)
    meter = Mpr60s(
        load=site.load,
        ct_ratio=2000,
        age=3600,
        ahead=60 * back,
        energy_log_period=period,
    )
    site.clock.move_to(at(8, 16 - back))
    meter.set_time(meter.time - back * MINUTE)
    site.clock.move_to(at(9, 5))
    await site.add(Mpr60sModbus(meter), exclusive=True)
    assert site.kw(PEAK) == pytest.approx(60, abs=4)


async def test_a_busy_log_is_read_later(site):
    face = site.me96(log=15, hours=2)
    site.sim.log.filling_until = at(8, 2).timestamp()
    site.draw(at(7), 40)
    site.draw(at(7, 15), 20)
    await site.add(face)
    assert site.kw(PEAK) is None
    await site.run_until(at(8, 7))
    assert site.kw(PEAK) == about(40)


async def test_a_log_on_another_scale_makes_no_peak(site):
    face = site.me96(log=15, hours=3)
    site.sim.change(primary_current=1000)
    await site.add(face)
    assert site.kw(PEAK) is None


async def test_the_log_of_a_meter_from_elsewhere_makes_no_peak(site):
    await site.add(site.me96(log=15))
    await site.run_until(at(8, 16))
    await site.stop()
    site.clock.move_to(at(12, 5))
    site.draw(at(8, 30), 60)
    site.draw(at(12), 20)
    other = Me96(load=site.load, counters={"energy_import": 91000})
    other.log.period = 15
    site.meter.bus.devices[1] = Me96Modbus(other)
    await site.start()
    await site.run_until(at(12, 31))
    assert (site.kw(DEMAND), site.kw(PEAK)) == about((20, 20))


async def test_a_reset_or_a_preset_at_the_meter_makes_no_peak(site):
    await site.add()
    for minute, count in (4, 0), (17, 400_000):
        await site.run_until(at(8, minute))
        site.sim.counters["energy_import"].rewrite(
            at(8, minute).timestamp(), count * 10**6
        )
    await site.run_until(at(8, 31))
    assert (site.kw(DEMAND), site.kw(PEAK)) == about((20, 20))


@pytest.mark.starts_at(at(14, 44))
async def test_a_period_starts_anew_at_local_midnight(site):
    site.draw(at(14), 40, 20)
    site.draw(at(15), 20, 2)
    await site.add(terms={"billing_day": 11})
    await site.hass.config.async_set_time_zone("Asia/Tokyo")
    await site.run_until(at(14, 59))
    assert float(site.meter[LAG]) == pytest.approx(50, abs=0.2)
    await site.run_until(at(15, 1))
    assert (site.kw(PEAK), site.kw(YEAR)) == (None, about(40))
    await site.run_until(at(15, 16))
    assert (site.kw(PEAK), site.kw(YEAR)) == about((20, 40))
    assert site.about(PEAK)["period_start"] == "2027-03-11T00:00:00+09:00"
    assert site.about(PEAK)["has_gaps"] is False
    assert float(site.meter[LAG]) == pytest.approx(10, abs=0.2)


async def test_turning_billing_on_or_changing_its_window_applies_to_the_past(site):
    site.draw(at(8, 15), 60)
    site.draw(at(8, 30), 20)
    await site.add(terms={"billing_window": "off", "demand_limit": 0})
    await site.run_until(at(9, 1))
    for minutes, peak in (("15", 60), ("30", 40), ("60", 30)):
        await site.set(billing_window=minutes)
        assert site.kw(PEAK) == about(peak)


async def test_a_window_with_a_wrong_ct_rating_can_be_discarded_and_restored(site):
    site.draw(at(8, 15), 200)
    site.draw(at(8, 30), 20)
    await site.add(site.me96(primary_current=400))
    await site.run_until(at(8, 46))
    assert site.kw(YEAR) == about(200)
    times = {"start": at(8, 20), "end": at(8, 25)}
    response = await site.meter.act("discard_demand", response=True, **times)
    assert response == {"discarded": [{k: t.isoformat() for k, t in times.items()}]}
    await site.hass.async_block_till_done()
    assert site.kw(PEAK) == site.kw(YEAR) == about(20)
    await site.kill()
    await site.start()
    assert site.kw(YEAR) == about(20)
    await site.meter.act("discard_demand", start=at(8), end=at(9), restore=True)
    await site.hass.async_block_till_done()
    assert site.kw(YEAR) == about(200)


async def test_energy_that_the_owner_confirms_later_makes_no_peak(site):
    await site.add()
    await site.run_until(at(8, 2))
    await site.stop()
    site.clock.move_to(at(7, 45, day=14))
    site.sim.counters["energy_import"].rewrite(time.time(), 91_000 * 10**6)
    await site.start()
    await site.run_until(at(8, 12, day=14))
    before = float(site.meter["energy_import"])

    await async_setup_component(site.hass, "repairs", {})
    flows = repairs_flow_manager(site.hass)
    ((_, notice),) = ir.async_get(site.hass).issues
    menu = await flows.async_init(DOMAIN, data={"issue_id": notice})
    await flows.async_configure(menu["flow_id"], {"next_step_id": "used"})
    await site.run_until(at(8, 16, day=14))
    assert float(site.meter["energy_import"]) > before + 38_000
    assert (site.kw(DEMAND), site.kw(PEAK)) == about((20, 20))


async def test_a_rollover_during_an_outage_loses_nothing(site):
    meter = Me96("ME96NSR", load=site.load, counters={"energy_import": 99_998})
    await site.add(Me96Modbus(meter))
    await site.run_until(at(8, 2))
    await site.stop()
    await site.start(at(8, 14))
    await site.run_until(at(8, 15))
    assert float(site.meter["energy_import"]) > 100_000
    assert site.kw(DEMAND) == about(20)


async def test_a_meters_clock_that_was_set_back_makes_no_logged_peak(site):
    face = site.me96(log=15, hours=1, ahead=600)
    site.clock.move_to(at(8, 4))
    # The record of 08:15 now comes 25 minutes after that of 08:00.
    site.sim.set_time(at(8, 4).replace(tzinfo=None))
    site.clock.move_to(at(8, 50))
    await site.add(face)
    assert site.kw(PEAK) == about(20)


async def test_the_lines_own_slow_polls_are_enough(site):
    face = Kw2mModbus(Kw2m(load=site.load))
    site.meter = await site.rig.meter(face, scan_interval=300, spare_recorder=True)
    await reconfigure(site.rig, site.meter, {"billing_window": "15"})
    site.draw(at(8, 7), 50)
    await asyncio.sleep(21 * 60)
    assert site.kw(DEMAND) == about(36)


async def test_a_meter_that_was_swapped_in_makes_no_peak(site):
    heavy = Load(4)
    heavy.hold(at(0).timestamp(), 60_000)
    own = site.me96()
    other = Me96Modbus(Me96(load=heavy, counters={"energy_import": 7000}))
    other.meter.log.enabled = False
    port = await site.rig.serve({1: own, 2: other})
    line = await site.rig.add(port, [1, 2])
    await site.take(line[1])
    for faces, start in (
        ({1: other, 2: own}, at(17, 50)),
        ({1: own, 2: other}, at(19, 50)),
    ):
        await line[2].poll()
        await site.stop()
        port.bus.devices.update(faces)
        await site.start(start)
        for minute in range(1, 27):
            await line[2].poll()
            await site.run_until(start + timedelta(minutes=minute))
        assert (site.meter[PEAK] == "unavailable") == (faces[1] is other)
    assert site.kw(PEAK) == about(20)


def test_without_the_power_there_is_no_forecast():
    window = OpenWindow(0, 900, rest=300, used=2, measured=True, power=None)
    assert (window.projected(), window.headroom(50_000)) == (None, None)
