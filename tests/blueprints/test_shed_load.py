import asyncio
import time

from homeassistant.components.persistent_notification import (
    _async_get_or_create_notifications,
)
from homeassistant.exceptions import HomeAssistantError
from homeassistant.util import dt as dt_util
import pytest

from meterlab.load import Load
from meterlab.me96 import Me96, Me96Modbus
from tests.flows.test_meter import reconfigure
from tests.rig import DOMAIN, me96, until

HEATER = "switch.heater"
OVER, BETWEEN, ROOM = 95, 80, 50


class Site:
    """A demand sensor with a limit of 100, and a switch that may be slow or fail."""

    def __init__(self, hass, automation):
        self.hass, self.automation = hass, automation
        self.errors, self.takes, self.calls = [], 0, []
        for action in ("turn_on", "turn_off"):
            hass.services.async_register("switch", action, self._switch)
        self.by_hand("on")

    async def _switch(self, call):
        self.calls.append(call.service)
        if self.errors:
            raise self.errors.pop()
        await asyncio.sleep(self.takes)
        self.by_hand(call.service.removeprefix("turn_"))

    def by_hand(self, state):
        self.hass.states.async_set(HEATER, state)

    async def demand(self, value, seconds=1):
        """Hold a demand for a time, and return the load's state."""
        self.hass.states.async_set("sensor.demand", value)
        await asyncio.sleep(seconds)
        return self.hass.states.get(HEATER).state

    async def save(self, **inputs):
        usual = {"demand": "sensor.demand", "limit": 100, "load": HEATER}
        await self.automation.save("shed_load", **usual | inputs)


@pytest.fixture
def site(hass, automation):
    return Site(hass, automation)


async def test_demand_that_is_over_already_sheds(site, automation, how):
    await site.demand(OVER)
    await site.save()
    assert site.calls == ["turn_off"]
    await automation.stop(how)
    site.by_hand("on")
    await automation.start(how)
    assert site.calls == ["turn_off"] * 2


async def test_a_shed_load_comes_back_after_unbroken_room(site, automation, how):
    await site.save()
    assert await site.demand(OVER) == "off"
    await automation.stop(how)
    await site.demand(ROOM)
    await automation.start(how)
    assert await site.demand(ROOM, 200) == "off"
    assert await site.demand(BETWEEN, 600) == "off"
    assert await site.demand(ROOM, 290) == "off"
    assert await site.demand(ROOM, 20) == "on"
    assert site.calls == ["turn_off", "turn_on"]


async def test_a_load_that_its_owner_turned_off_stays_off(site, automation, how):
    await site.save()
    await site.demand(OVER)
    await site.demand(BETWEEN)
    site.by_hand("on")
    site.by_hand("off")
    await site.demand(OVER)
    await automation.again(how)
    assert await site.demand(ROOM, 1000) == "off"
    assert site.calls == ["turn_off"]


async def test_a_load_turned_on_by_hand_is_shed_again_and_restored(site):
    await site.save()
    await site.demand(OVER)
    site.by_hand("on")
    assert await site.demand(OVER) == "off"
    assert await site.demand(ROOM, 310) == "on"


@pytest.mark.parametrize("wait", [0, 300])
async def test_room_may_return_before_the_switch_has(site, wait):
    await site.save(restore_after={"seconds": wait})
    site.takes = 5
    await site.demand(OVER)
    assert await site.demand(ROOM, 6) == "off"
    assert await site.demand(ROOM, wait + 10) == "on"


@pytest.mark.parametrize("error", [HomeAssistantError("No reply"), TimeoutError()])
async def test_a_failed_switch_is_tried_again(site, error):
    await site.save(restore_after={"seconds": 10})
    site.errors = [error] * 2
    assert await site.demand(OVER, 40) == "off"
    site.errors = [error] * 2
    assert await site.demand(ROOM, 120) == "on"
    assert site.calls == ["turn_off"] * 3 + ["turn_on"] * 3


async def test_a_silent_meter_keeps_a_load_off_for_a_day(site):
    await site.save()
    await site.demand(OVER)
    assert await site.demand(BETWEEN, 25 * 3600) == "off"
    assert await site.demand("unavailable", 22 * 3600) == "off"
    assert await site.demand("unavailable", 2 * 3600) == "on"


@pytest.mark.parametrize("inputs", [{"limit": 0}, {"limit": None}, {"demand": ""}])
async def test_an_automation_that_could_never_shed_says_so(hass, site, inputs):
    await site.save(**inputs)
    notifications = _async_get_or_create_notifications(hass)
    assert [n["title"] for n in notifications.values()] == ["Mine is incomplete"]
    assert await site.demand(OVER) == "on"
    await site.save()
    assert not notifications


@pytest.mark.parametrize(
    ("stored", "state"), [({HEATER: None}, "on"), ({}, "off"), ({"a": 1}, "off")]
)
async def test_what_was_shed_is_stored(site, hass_storage, stored, state):
    key = f"{DOMAIN}.shed_loads"
    hass_storage[key] = {"version": 1, "data": stored}
    site.by_hand("off")
    await site.save()
    assert await site.demand(ROOM, 310) == state
    site.by_hand("on")
    await site.demand(OVER)
    assert hass_storage[key]["data"] == {HEATER: "automation.mine"}


@pytest.mark.parametrize("what", ["turned off", "deleted", "given another load"])
async def test_a_load_comes_back_when_its_automation_leaves_it(site, automation, what):
    await site.save()
    assert await site.demand(OVER, 100) == "off"
    if what == "given another load":
        await site.save(load="switch.pump")
    else:
        await automation.stop("enable" if what == "turned off" else "reload")
    assert await site.demand(OVER, 25) == "off"
    site.errors = [HomeAssistantError("No reply")]
    assert await site.demand(OVER, 65) == "on"
    site.by_hand("off")
    assert await site.demand(OVER, 100) == "off"


async def test_so_does_one_whose_automation_is_gone_at_the_start(site, hass_storage):
    data = {HEATER: "automation.gone"}
    hass_storage[f"{DOMAIN}.shed_loads"] = {"version": 1, "data": data}
    site.by_hand("unavailable")
    await site.save(load="switch.pump")
    await site.demand(OVER, 100)
    assert not site.calls
    site.by_hand("off")
    assert await site.demand(OVER, 61) == "on"


async def test_an_automation_that_is_renamed_keeps_its_load(site, entity_registry):
    await site.save()
    await site.demand(OVER)
    entity_registry.async_update_entity("automation.mine", new_entity_id="automation.b")
    await site.demand(OVER, 200)
    assert site.calls == ["turn_off"]
    assert await site.demand(ROOM, 310) == "on"


async def test_a_meters_relay_is_shed_and_restored(rig, automation):
    face = me96(active_power_demand=45000)
    face.meter.relays[0] = True
    meter = await rig.meter(face, enable=["active_power_demand"])
    await automation.save(
        "shed_load",
        demand=meter.entity_id("active_power_demand"),
        limit=50000,
        restore_after={"seconds": 0},
        load=meter.entity_id("relay_1"),
    )
    await meter.shows("relay_1", "off")
    await rig.hass.config_entries.async_reload(meter.entry.entry_id)
    face.meter.pin(active_power_demand=34000)
    await until(lambda: face.meter.relays[0], 90)


@pytest.mark.starts_at("2027-03-10 07:59")
async def test_headroom_holds_a_window_under_its_limit(rig, automation):
    """With its heater on throughout, the site would come to 65 kW; the limit is 50."""
    start = dt_util.parse_datetime("2027-03-10 08:00Z").timestamp()
    load = Load(3, 40_000)
    load.hold(0, 40_000)
    meter = await rig.meter(Me96Modbus(Me96(load=load)))
    await reconfigure(rig, meter, {"billing_window": "15", "demand_limit": 50})
    await asyncio.sleep(start - time.time())
    await Site(rig.hass, automation).save(
        demand="",
        headroom=meter.entity_id("billing_headroom"),
        load_power=25_000,
        restore_after={"seconds": 30},
    )
    while time.time() < start + 900:
        heating = rig.hass.states.is_state(HEATER, "on")
        load.hold(time.time(), 65_000 if heating else 40_000)
        await asyncio.sleep(5)
    # Under the limit, and yet the heater had most of what was left for it.
    assert 47_000 < 4 * load.between(start, start + 900).imported <= 50_000
