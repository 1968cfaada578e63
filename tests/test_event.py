"""Alarm events: live, and from an ME96's log."""

import asyncio
from datetime import datetime
import time

from homeassistant.const import EVENT_HOMEASSISTANT_STARTED, EVENT_STATE_CHANGED
from homeassistant.core import CoreState, callback
from homeassistant.helpers import entity_registry as er
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed

from custom_components.panel_meter.lines.scheduling.turns import Priority
from meterlab.me96 import Me96, Me96Modbus, ethernet_port
from meterlab.me96.alarms import ITEMS
from tests.journal_file import on_disk, start_with
from tests.rig import until

pytestmark = pytest.mark.starts_at("2027-03-01 12:00:00")

VOLTAGE = "voltage_ln_upper"
UP, DOWN = "alarm_raised", "alarm_cleared"


def moment(within=2):
    return pytest.approx(time.time(), abs=within, rel=0)


class Watch:
    """A meter that is polled only when told to, and the events that it has fired."""

    def __init__(self, rig, clock):
        self.rig, self.hass, self.clock = rig, rig.hass, clock
        self.fired = []
        self.hass.bus.async_listen(EVENT_STATE_CHANGED, self._note)

    @callback
    def _note(self, event):
        old, new = event.data["old_state"], event.data["new_state"]
        if not (new and old and new.domain == "event" and old.state != new.state):
            return
        # As a trigger sees it: not from or to unavailable.
        if "unavailable" not in (old.state, new.state):
            at = datetime.fromisoformat(new.attributes["occurred_at"]).timestamp()
            self.fired.append({**new.attributes, "at": at})

    def take(self, *names):
        fired, self.fired = self.fired, []
        return [
            tuple(e[name] for name in names or ("event_type", "alarm")) for e in fired
        ]

    async def add(self, sim, **options):
        self.sim = sim
        self.meter = await self.rig.meter(Me96Modbus(sim), **options)
        await self.settle()

    async def settle(self):
        """Let the line fall quiet, so that the next jump times no request out."""
        await self.hass.async_block_till_done()
        await self.meter.poll()
        await until(
            lambda: (
                not any(t.get_name().endswith(" alarms") for t in asyncio.all_tasks())
            )
        )

    def later(self, seconds):
        # `tick` would count from the last jump, and not from now.
        self.clock.skip(seconds)

    def looks(self):
        return sum(exchange.address == 0xE100 for exchange in self.meter.bus.log)

    async def minute(self, *, logged=True):
        before = logged and self.looks()
        self.later(60)
        async_fire_time_changed(self.hass)
        await until(lambda: not logged or self.looks() > before)
        await self.settle()

    def blip(self, item=VOLTAGE, phases=(1,)):
        """An alarm that stands for 3 s, starting 10 s from now, unseen."""
        self.later(10)
        for phase in phases:
            self.sim.raise_alarm(item, phase)
        raised = moment()
        self.later(3)
        for phase in phases:
            self.sim.clear_alarm(item, phase)
        return raised, moment()

    async def stop(self):
        assert await self.hass.config_entries.async_unload(self.meter.entry.entry_id)

    async def reload_store(self):
        """Keep only what a restart would."""
        await start_with(self.hass, on_disk(self.hass))

    async def start(self):
        assert await self.hass.config_entries.async_setup(self.meter.entry.entry_id)
        await self.meter.poll()
        await self.settle()


@pytest.fixture
async def watch(clock, rig):
    await rig.hass.config.async_set_time_zone("Asia/Tokyo")
    return Watch(rig, clock)


@pytest.mark.parametrize("model", ["ME96SSHB", "ME96SSR"])
async def test_an_alarm_is_named_when_raised_and_cleared(watch, model):
    await watch.add(Me96(model))
    assert watch.meter["alarm_event"] == "unknown"
    watch.sim.raise_alarm(VOLTAGE)
    await until(lambda: watch.fired)
    assert watch.fired[0]["occurred_at"].endswith("+09:00")
    assert watch.take("event_type", "alarm", "alarm_name", "at", "from_log") == [
        (UP, "alarm_voltage", "Voltage alarm", moment(10), False)
    ]

    er.async_get(watch.hass).async_update_entity(
        watch.meter.entity_id("alarm_voltage"), name="Mains too high"
    )
    watch.sim.clear_alarm(VOLTAGE)
    await watch.meter.poll()
    await watch.minute(logged=model == "ME96SSHB")
    assert watch.take("event_type", "alarm_name") == [(DOWN, "Mains too high")]


async def test_an_unbalance_alarm_fires_though_its_word_is_not_polled_otherwise(watch):
    await watch.add(Me96(), scan_interval=1)
    assert not any(exchange.address == 0x435 for exchange in watch.meter.bus.log)
    watch.sim.raise_alarm("current_unbalance_upper")
    await until(lambda: watch.fired)
    watch.sim.clear_alarm("current_unbalance_upper")
    await watch.meter.poll()
    await watch.minute()
    assert watch.take() == [(kind, "alarm_current_unbalance") for kind in (UP, DOWN)]


async def test_neither_standing_alarms_nor_history_fire_when_a_meter_is_added(watch):
    watch.sim = Me96()
    watch.blip()
    for item in ("current_upper", "voltage_unbalance_upper"):
        watch.sim.raise_alarm(item)
    await watch.add(watch.sim)
    await watch.meter.poll()
    await watch.minute()
    await watch.stop()
    await watch.start()
    assert watch.take() == []


async def test_an_alarm_between_polls_is_told_once_with_the_meters_time(watch):
    # Its clock is seven minutes fast, which is allowed for.
    await watch.add(Me96(ahead=9 * 3600 + 420))
    raised, cleared = watch.blip(phases=(1, 2, 3))
    await watch.minute()
    assert watch.take("event_type", "alarm", "at", "from_log") == [
        (UP, "alarm_voltage", raised, True),
        (DOWN, "alarm_voltage", cleared, True),
    ]
    await watch.minute()
    await watch.stop()
    await watch.start()
    assert watch.take() == []


async def test_each_item_is_told_as_the_alarm_that_the_meter_shows_for_it(watch):
    await watch.add(Me96())
    for item in ITEMS:
        watch.sim.raise_alarm(item)
        await watch.meter.poll()
        await watch.meter.poll()
        watch.sim.clear_alarm(item)
        await watch.meter.poll()
    live = watch.take()
    assert len(live) == 2 * len(ITEMS)
    await watch.minute()
    for item in ITEMS:
        watch.blip(item)
    await watch.minute()
    assert watch.take() == live


async def test_only_the_unseen_one_of_two_alike_is_told_from_the_log(watch):
    await watch.add(Me96())
    raised, cleared = watch.blip()
    watch.later(20)
    watch.sim.raise_alarm(VOLTAGE)
    again = moment(10)
    await watch.meter.poll()
    await watch.minute()
    assert watch.take("event_type", "at", "from_log") == [
        (UP, again, False),
        (UP, raised, True),
        (DOWN, cleared, True),
    ]


async def test_an_alarm_that_the_log_shows_before_a_poll_does_fires_once(watch):
    await watch.add(Me96())
    watch.sim.raise_alarm("voltage_unbalance_upper")
    await watch.minute()
    await watch.meter.poll()
    await watch.minute()
    assert watch.take() == [(UP, "alarm_voltage_unbalance")]


async def test_a_latched_alarm_is_one_alarm_until_it_is_reset(watch):
    await watch.add(Me96())
    await watch.stop()
    watch.sim.alarms.latching = True
    raised, _ = watch.blip()
    watch.blip()
    watch.later(9)
    watch.sim.reset("alarms")
    reset = moment()
    await watch.start()
    assert watch.take("event_type", "at") == [
        (UP, raised),
        (DOWN, reset),
    ]


async def test_a_phase_that_clears_while_another_stands_is_no_news(watch):
    sim = Me96()
    sim.raise_alarm(VOLTAGE, 1)
    sim.raise_alarm(VOLTAGE, 2)
    await watch.add(sim)
    sim.clear_alarm(VOLTAGE, 1)
    await watch.minute()
    assert watch.take() == []


async def test_what_happened_while_home_assistant_was_down_waits_for_its_start(
    watch, hass
):
    await watch.add(Me96())
    watch.sim.raise_alarm("frequency_upper")
    await watch.meter.poll()
    assert watch.take() == [(UP, "alarm_frequency")]
    await watch.stop()
    watch.sim.clear_alarm("frequency_upper")
    for _ in range(20):
        watch.blip()
    watch.sim.raise_alarm("current_upper")
    await watch.reload_store()

    hass.set_state(CoreState.starting)
    await watch.start()
    watch.sim.raise_alarm("power_factor_lower")
    await watch.meter.poll()
    assert watch.take() == []
    hass.set_state(CoreState.running)
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STARTED)
    await watch.settle()
    assert watch.take() == [
        (UP, "alarm_power_factor"),
        (DOWN, "alarm_frequency"),
        *[(UP, "alarm_voltage"), (DOWN, "alarm_voltage")] * 20,
        (UP, "alarm_current"),
    ]


@pytest.mark.parametrize("model", ["ME96SSR", "ME96SSHB"])
async def test_without_a_log_what_came_or_went_in_a_restart_is_told(watch, model):
    sim = Me96(model)
    sim.log.enabled = False
    for item in ("frequency_upper", VOLTAGE):
        sim.raise_alarm(item)
    await watch.add(sim)
    await watch.stop()
    sim.clear_alarm("frequency_upper")
    sim.raise_alarm("current_upper")
    await watch.reload_store()
    await watch.start()
    assert watch.take() == [(UP, "alarm_current"), (DOWN, "alarm_frequency")]


async def test_a_log_that_overflowed_gives_what_it_has(watch):
    await watch.add(Me96())
    for _ in range(60):
        watch.blip()
    await watch.minute()
    assert len(watch.take()) == 100


async def test_turning_logging_off_and_on_replays_nothing(watch):
    watch.sim = Me96()
    watch.blip()
    watch.later(600)
    watch.sim.log.enabled = False
    await watch.add(watch.sim)
    for enabled in (True, False, True):
        watch.sim.log.enabled = enabled
        await watch.minute()
    assert watch.take() == []


async def test_a_damaged_bookmark_replays_nothing(watch, hass):
    await watch.add(Me96())
    watch.blip()
    await watch.minute()
    await watch.stop()
    watch.take()
    await start_with(hass, on_disk(hass).replace(b'"mark"', b'"murk"'))
    await watch.start()
    assert watch.take() == []
    watch.blip()
    await watch.minute()
    assert len(watch.take()) == 2


async def test_a_quiet_log_costs_one_short_read_a_minute(watch):
    await watch.add(Me96())
    bus = watch.meter.bus
    bus.log.clear()
    for _ in range(3):
        await watch.minute()
        await watch.meter.poll()
    assert [(x.address, x.quantity) for x in bus.log if x.address >= 0xE000] == [
        (0xE100, 8)
    ] * 3
    assert not bus.writes


async def test_the_log_is_not_asked_for_over_ethernet(watch):
    port = await watch.rig.serve(ethernet_port(Me96()))
    watch.meter = (await watch.rig.add(port, (255,)))[255]
    await watch.minute(logged=False)
    assert not any(exchange.address >= 0xE000 for exchange in port.bus.log)


async def test_on_a_full_line_the_flags_do_not_wait_as_the_log_does(watch):
    await watch.add(Me96())
    watch.blip()
    line, bus = watch.meter.entry.runtime_data.line, watch.meter.bus
    watch.later(60)
    bus.slow[1] = 0.02
    bus.log.clear()

    async def fill_the_line():
        with line.scheduler.priority(Priority.MEASUREMENT):
            while not watch.fired:
                await line.station(1).read(0x0301, 1)

    async_fire_time_changed(watch.hass)
    async with asyncio.timeout(60):
        await asyncio.gather(fill_the_line(), fill_the_line())
    await watch.settle()
    # The meter's clock is read first, and the second word of flags last.
    asked = [exchange.address for exchange in bus.log]
    assert asked[asked.index(0x0406) : asked.index(0x0435)].count(0x0301) < 5
