"""What reaches the recorder's statistics, through the wire, when counters mislead."""

import asyncio
from datetime import timedelta
from decimal import Decimal
import logging
from unittest.mock import Mock

from homeassistant.components.recorder import history
from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.config_entries import RELOAD_AFTER_UPDATE_DELAY
from homeassistant.const import EVENT_HOMEASSISTANT_STARTED
from homeassistant.core import CoreState
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry as er, issue_registry as ir
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_purge_done,
    async_wait_recording_done,
)
from sqlalchemy.exc import SQLAlchemyError

from custom_components.panel_meter.backup import async_post_backup, async_pre_backup
from custom_components.panel_meter.diagnostics import async_get_config_entry_diagnostics
from custom_components.panel_meter.runtime.site import SITE
from tests.counting import FAMILIES, Me96Counter
from tests.journal_file import on_disk, path_of, start_with
from tests.recording import ENERGY_ONLY, booked, compile_statistics, recorded
from tests.rig import DOMAIN, form_for, until

KEY = "energy_import"

pytestmark = pytest.mark.starts_at("2027-03-01 12:00:30")


class Circuit:
    """A meter in Home Assistant, read every ten seconds of the wall clock."""

    def __init__(self, rig, clock):
        self.rig, self.hass = rig, rig.hass
        self.clock = clock
        self.uncompiled = dt_util.utcnow()

    async def start(self, kwh, family=Me96Counter, **kwargs):
        self.counter = family()
        self.counter.hold(kwh)
        self.line = await self.counter.add(
            self.rig, scan_interval=3600, wait=False, **kwargs
        )
        self.meter = self.line[1]
        self.entity_id = self.meter.entity_id(KEY)
        await self.answered()

    async def answered(self):
        await until(lambda: self.meter["frequency"] != "unavailable")

    @property
    def state(self):
        return self.hass.states.get(self.entity_id).state

    @property
    def total(self):
        return float(Decimal(self.state) / self.counter.scale)

    @property
    def notices(self):
        issues = ir.async_get(self.hass).issues
        return [issue for (domain, _), issue in issues.items() if domain == DOMAIN]

    async def read(self, *readings):
        for kwh in readings:
            self.counter.hold(kwh)
            await self.poll()

    async def poll(self):
        self.clock.skip(10)
        await self.meter.poll()

    async def stop(self, *, killed=False):
        """Unload; a kill leaves the journal as it last was."""
        content = on_disk(self.hass)
        assert await self.hass.config_entries.async_unload(self.line.entry.entry_id)
        await async_wait_recording_done(self.hass)
        if killed:
            await start_with(self.hass, content)

    async def resume(self, kwh=None, after=timedelta(seconds=10), *, wait=True):
        if kwh is not None:
            self.counter.hold(kwh)
        if after > timedelta(minutes=5):
            await compile_statistics(self.hass, self.uncompiled)
            self.uncompiled = dt_util.utcnow() + after
        self.clock.skip(after)
        assert await self.hass.config_entries.async_setup(self.line.entry.entry_id)
        await self.hass.async_block_till_done()
        if wait:
            await self.answered()

    async def booked(self):
        """Give the use in the statistics. No state on the way may have fallen."""
        await compile_statistics(self.hass, self.uncompiled)
        shown = await recorded(self.hass, self.entity_id)
        assert shown == sorted(shown)
        return round(await booked(self.hass, self.entity_id) / self.counter.scale, 6)


@pytest.fixture
def recorder_config(caplog):
    caplog.set_level(logging.INFO, "custom_components.panel_meter")
    return ENERGY_ONLY


@pytest.fixture
def circuit(clock, recorder_mock, rig):
    return Circuit(rig, clock)


@pytest.fixture(params=FAMILIES)
def family(request):
    return FAMILIES[request.param]


@pytest.mark.parametrize(
    ("readings", "used", "total", "notices"),
    [
        pytest.param([52000.4, 0, 52000.5], 0.1, 52000.5, 0, id="one zero"),
        pytest.param([870.1, 61, 870.15], 0.05, 870.15, 0, id="a dip"),
        pytest.param([1500.8, 1500.7, 1500.9], 0.1, 1500.9, 0, id="one count back"),
        pytest.param([0, 52000.4, 52000.5], 0.1, 52000.5, 0, id="zero first"),
        pytest.param([870.1, 0, 0.1, 0.2, 0.3], 0.3, 870.4, 0, id="reset"),
        pytest.param([870.1, 5000, 5000.1, 5000.1], 0.1, 870.2, 1, id="preset"),
    ],
)
async def test_readings(circuit, family, readings, used, total, notices):
    await circuit.start(readings[0], family)
    await circuit.read(*readings[1:])
    assert await circuit.booked() == used
    assert circuit.total == total
    assert len(circuit.notices) == notices


async def test_a_spike_or_all_ones(circuit, family):
    await circuit.start(12.0, family)
    await circuit.read(4294967.295)
    circuit.counter.garble()
    await circuit.poll()
    await circuit.read(12.1)
    assert await circuit.booked() == 0.1


async def test_zeros_after_a_restart(circuit, family):
    await circuit.start(31.2, family)
    await circuit.stop()
    await circuit.resume(0)
    await circuit.read(0, 0, 0, 0, 31.3)
    assert await circuit.booked() == 0.1


@pytest.mark.parametrize("down", [False, True], ids=["running", "down"])
async def test_a_rollover(circuit, family, down):
    await circuit.start(family.top - Decimal("0.1"), family)
    if down:
        await circuit.stop()
        await circuit.resume(0.2, timedelta(hours=1))
    else:
        await circuit.read(0.2)
    # The recorder's floats are coarse at the top of a KW2M's range.
    assert await circuit.booked() == pytest.approx(0.3, abs=0.005)


async def test_three_days_down(circuit, family):
    await circuit.start(870.1, family)
    await circuit.stop()
    await circuit.resume(2310.1, timedelta(days=3))
    assert await circuit.booked() == 1440


async def test_a_kill_before_the_last_save(circuit, family):
    await circuit.start(18.7, family)
    await circuit.line.reload()
    await circuit.answered()
    await circuit.read(18.8)
    await circuit.stop(killed=True)
    circuit.counter.silence(True)
    await circuit.resume(wait=False)
    await until(lambda: circuit.state != "unavailable")
    assert circuit.total == 18.8
    # It comes back reset, so only the recorder still knows of 18.8.
    circuit.counter.hold(0)
    circuit.counter.silence(False)
    await circuit.answered()
    await circuit.read(0.1, 0.2)
    assert await circuit.booked() == 0.3
    assert circuit.total == 19.0


# A KW2M counts in Wh whatever its ratios.
@pytest.mark.parametrize("family", [f for f in FAMILIES if f != "KW2M"], indirect=True)
async def test_a_change_of_ratio_or_unit(circuit, family):
    await circuit.start(870.1, family)
    factor = circuit.counter.rescale()
    for tenths in (8701, 8701, 8702, 8702):
        circuit.clock.skip(900)
        await circuit.read(Decimal(tenths) / 10 * factor)
    assert await circuit.booked() == factor / 10
    assert circuit.notices == []


async def test_the_statistics_hold_what_the_load_used(circuit):
    await circuit.start(52000)
    meter = circuit.counter.meter
    meter.load.hold(dt_util.utcnow().timestamp(), 36_000)
    meter.unpin(KEY)
    for _ in range(6):
        circuit.clock.skip(590)
        await circuit.poll()
    used = meter.value(KEY) - 52000
    assert used > 35
    assert await circuit.booked() == pytest.approx(used, abs=0.1)


async def test_a_total_outlives_reload_and_reconfigure(circuit, rig):
    await circuit.start(870.1, enable=[f"{KEY}_reading"])
    await circuit.read(0, 0.1, 0.2)
    await circuit.line.reload()
    await circuit.answered()
    await circuit.read(0.3)
    port = await rig.serve({1: circuit.counter.device})
    form = await circuit.line.entry.start_reconfigure_flow(circuit.hass)
    _, fields = form_for(port)
    assert (await rig.move(form, fields))["reason"] == "reconfigure_successful"
    await circuit.answered()
    await circuit.read(0.4)
    assert port.bus.count
    assert await circuit.booked() == 0.4
    assert (circuit.total, float(circuit.meter[f"{KEY}_reading"])) == (
        870.5,
        0.4,
    )


async def test_a_reset_while_down_is_booked_from_zero(circuit):
    await circuit.start(870.1)
    await circuit.stop()
    await circuit.resume(40, timedelta(hours=2))
    await circuit.read(40.1, 40.2)
    assert await circuit.booked() == 40.2


def newer(content):
    """The version is the four bytes from 60 on."""
    return content[:63] + b"\x02" + content[64:]


@pytest.mark.parametrize(
    ("change", "notice"),
    [
        pytest.param(lambda _: None, None, id="lost"),
        pytest.param(lambda _: b"nonsense" * 999, "journal_damaged", id="no database"),
        pytest.param(
            lambda old: old[:4096] + b"?" * (len(old) - 4096),
            "journal_damaged",
            id="overwritten",
        ),
        pytest.param(
            lambda old: old.replace(b'"offset"', b'"offsat"'), None, id="one account"
        ),
        pytest.param(newer, "journal_newer", id="from a later release"),
    ],
)
async def test_a_journal_that_is_of_no_use_makes_no_spike_and_no_fall(
    circuit, change, notice
):
    hass = circuit.hass
    await circuit.start(870.1)
    await circuit.read(0, 0.1, 0.2)
    await circuit.stop()
    await start_with(hass, content := change(on_disk(hass)))
    await circuit.resume()
    await circuit.read(0.3, 0.4, 0.5)
    assert await circuit.booked() == 0.5
    assert circuit.total == 870.6
    assert [each.translation_key for each in circuit.notices] == [notice] * bool(notice)
    await circuit.stop()
    if notice:
        kept = path_of(hass).parent.glob(
            "*.damaged-*" if "damaged" in notice else "*.db"
        )
        assert [file.read_bytes() for file in kept] == [content]


async def test_a_journal_that_is_damaged_while_in_use_is_begun_anew(circuit, hass):
    await circuit.start(870.1)
    await circuit.read(0, 0.1, 0.2)
    # Until nothing else reads it: an open transaction goes by the pages in memory.
    await asyncio.sleep(3)
    await hass.data[SITE].async_try_commit()
    path_of(hass).write_bytes(b"nonsense" * 999)
    with pytest.raises(HomeAssistantError, match="damaged-"):
        await circuit.meter.act("load_profile", response=True)
    assert [each.translation_key for each in circuit.notices] == ["journal_damaged"]
    await circuit.read(0.3, 0.4)
    await circuit.stop()
    await start_with(hass, on_disk(hass))
    await circuit.resume()
    await circuit.read(0.5)
    assert (circuit.total, await circuit.booked()) == (870.6, 0.5)


async def test_a_jump_is_not_dismissed_while_its_line_is_stopped(circuit, hass):
    assert await async_setup_component(hass, "repairs", {})
    await circuit.start(870.1)
    await circuit.read(870.2, *(50_000 + step / 10 for step in range(8)))
    (notice,), flows = circuit.notices, repairs_flow_manager(hass)
    form = await flows.async_init(DOMAIN, data={"issue_id": notice.issue_id})
    await circuit.stop()
    assert (await flows.async_configure(form["flow_id"], {}))["reason"] == "not_loaded"


async def test_a_full_disk_raises_a_notice_and_loses_nothing(circuit, hass):
    await circuit.start(870.1)
    await circuit.line.reload()
    await circuit.answered()
    circuit.counter.meter.log.enabled = False
    database = hass.data[SITE].journal._file._db
    database.execute("PRAGMA max_page_count = 1")
    for kwh in (871, 872, 873):
        circuit.clock.skip(24 * 3600)
        await circuit.read(kwh)
    await circuit.line.reload()
    await circuit.answered()
    assert circuit.total == 873
    assert [each.translation_key for each in circuit.notices] == ["journal_not_written"]
    with pytest.raises(HomeAssistantError, match="disk is full"):
        await circuit.meter.act("load_profile", response=True)

    database.execute("PRAGMA max_page_count = 100000")
    await circuit.stop()
    assert circuit.notices == []
    await start_with(hass, on_disk(hass))
    await circuit.resume()
    response = await circuit.meter.act(
        "load_profile", response=True, start="2027-03-01"
    )
    used = sum(interval[KEY] or 0 for interval in response["intervals"])
    assert used == pytest.approx(2.9, abs=0.01)


async def test_a_lost_total_is_found_in_statistics_and_in_the_users_unit(circuit, hass):
    await circuit.start(870.1)
    await circuit.read(0, 0.1, 0.2)
    await compile_statistics(hass, circuit.uncompiled)
    er.async_get(hass).async_update_entity_options(
        circuit.entity_id, "sensor", {"unit_of_measurement": "MWh"}
    )
    await hass.async_block_till_done()
    await circuit.stop()
    await start_with(hass, None)
    await circuit.resume()
    await circuit.read(0.3, 0.4)
    assert circuit.total == pytest.approx(0.8705)

    # Without states, the statistics' 870.3 kWh is all that is left.
    await circuit.stop()
    await hass.services.async_call(
        "recorder", "purge_entities", {"entity_id": circuit.entity_id}, blocking=True
    )
    await async_wait_purge_done(hass)
    await start_with(hass, None)
    await circuit.resume()
    await circuit.read(0.5, 0.7)
    assert circuit.total == pytest.approx(0.8706)


async def test_our_own_reset_loses_nothing_up_to_the_press(circuit):
    await circuit.start(870.1, enable=["reset_energy"])
    circuit.counter.hold(870.4)
    await circuit.meter.call("press", "reset_energy")
    assert circuit.counter.meter.value(KEY) == 0
    await circuit.read(0.1)
    assert await circuit.booked() == 0.4
    assert circuit.notices == []


async def test_the_journal_is_written_each_quarter_hour_and_after_a_decision(
    circuit, hass
):
    await circuit.start(870.1)
    circuit.counter.hold(870.15)
    await asyncio.sleep(1800)
    # SQLite counts a file's commits in the four bytes from 24 on.
    commits = lambda: int.from_bytes(on_disk(hass)[24:28])  # noqa: E731
    before = commits()
    for tenths in range(2, 6):
        circuit.counter.hold(870 + tenths / 10)
        await asyncio.sleep(900)
    assert commits() == before + 4
    await circuit.read(0, 0.1, 0.2)
    await asyncio.sleep(2)
    assert commits() == before + 5


async def test_a_preset_raises_one_notice_that_can_be_dismissed(circuit, hass, caplog):
    await circuit.start(870.1)
    circuit.counter.meter.pin(energy_export=0)
    await circuit.read(*[870.1] * 3)
    for tenths in range(3):
        circuit.counter.meter.pin(energy_export=700 + tenths / 10)
        await circuit.read(5000 + tenths / 10)
    await circuit.read(5000.3, 5000.4)
    (notice,) = circuit.notices
    assert notice.translation_placeholders["counters"].splitlines() == [
        "| Energy import | 870.1 kWh | 5000 kWh | 2027-03-01 04:01 |",
        "| Energy export | 0 kWh | 700 kWh | 2027-03-01 04:01 |",
    ]
    warnings = [r for r in caplog.records if r.levelno == logging.WARNING]
    assert len([r for r in warnings if f"{KEY} went from" in r.message]) == 1

    assert await async_setup_component(hass, "repairs", {})
    flows = repairs_flow_manager(hass)
    form = await flows.async_init(DOMAIN, data={"issue_id": notice.issue_id})
    assert form["description_placeholders"] == notice.translation_placeholders
    await flows.async_configure(form["flow_id"], {})
    assert circuit.notices == []


async def test_a_notice_goes_when_the_old_count_returns(circuit):
    await circuit.start(870.1)
    await circuit.read(5000, 5000.1, 5000.2)
    assert len(circuit.notices) == 1
    await circuit.read(870.4)
    assert circuit.notices == []
    assert await circuit.booked() == 0.3


async def test_diagnostics_keep_a_reset_through_many_glitches(circuit):
    await circuit.start(870.1)
    await circuit.read(0, 0.1, 0.2, *[9000, 0.2] * 51)
    await circuit.line.reload()
    await circuit.answered()
    data = await async_get_config_entry_diagnostics(circuit.hass, circuit.line.entry)
    events = data["meters"][0]["totals"]["events"][KEY]
    assert [event["kind"] for event in events] == ["start", "reset"]


async def test_a_deleted_meter_leaves_no_notice(circuit, hass):
    await circuit.start(870.1)
    await circuit.read(5000, 5000.1, 5000.2)
    hass.config_entries.async_remove_subentry(
        circuit.line.entry, circuit.meter.subentry_id
    )
    await hass.async_block_till_done()
    assert circuit.notices == []


async def test_our_own_preset_books_no_jump_and_raises_no_notice(circuit):
    await circuit.start(870.1)
    circuit.counter.hold(870.4)
    await circuit.meter.act("preset_counter", counter=KEY, value=875)
    await circuit.read(875.1)
    assert await circuit.booked() == 0.4
    assert circuit.notices == []


async def test_a_failing_recorder_does_not_hold_the_total_back(circuit, monkeypatch):
    await circuit.start(870.1)
    await circuit.read(0, 0.1, 0.2)
    await circuit.stop()
    failing = Mock(side_effect=SQLAlchemyError)
    monkeypatch.setattr(history, "get_last_state_changes", failing)
    await circuit.resume(0.3)
    assert failing.called
    assert circuit.total == 870.4


async def test_a_new_jump_shows_though_the_last_notice_was_ignored(circuit, hass):
    await circuit.start(870.1)
    await circuit.read(5000, 5000.1, 5000.2)
    ir.async_ignore_issue(hass, DOMAIN, circuit.notices[0].issue_id, True)
    await circuit.read(9000, 9000.1, 9000.2)
    (notice,) = circuit.notices
    assert notice.dismissed_version is None
    assert len(notice.translation_placeholders["counters"].splitlines()) == 2


async def test_a_change_of_wiring_books_no_jump(circuit):
    await circuit.start(870.1)
    circuit.counter.meter.change(wiring="3P3W_3CT")
    await circuit.read(87.01)
    await until(lambda: circuit.notices)
    await circuit.hass.async_block_till_done()
    await circuit.answered()
    # The new wiring enables entities, for which Home Assistant reloads the line.
    panel = circuit.line.entry.runtime_data
    circuit.clock.skip(RELOAD_AFTER_UPDATE_DELAY)
    await until(lambda: getattr(circuit.line.entry, "runtime_data", panel) is not panel)
    await circuit.hass.async_block_till_done()
    await circuit.answered()
    await circuit.read(87.11, 87.21, 87.31)
    assert await circuit.booked() == 0.3
    assert [notice.translation_key for notice in circuit.notices] == ["wiring_changed"]


@pytest.mark.parametrize("how", ["line", "reload", "start"])
async def test_a_utility_meter_with_its_defaults_loses_nothing(circuit, hass, how):
    await circuit.start(870.1)
    config = {"utility_meter": {"bill": {"source": circuit.entity_id}}}
    if how != "start":
        assert await async_setup_component(hass, "utility_meter", config)
        await hass.async_block_till_done()
    if how == "line":
        circuit.counter.silence(True)
        await circuit.poll()
        assert (circuit.total, circuit.meter["connected"]) == (870.1, "off")
        circuit.clock.skip(3 * 3600)
        circuit.counter.silence(False)
        await circuit.read(900.3)
    else:
        await circuit.stop()
        if how == "start":
            hass.set_state(CoreState.starting)
            assert await async_setup_component(hass, "utility_meter", config)
        await circuit.resume(900.3, timedelta(hours=3))
        if how == "start":
            assert circuit.total == 870.1
            hass.set_state(CoreState.running)
            hass.bus.async_fire(EVENT_HOMEASSISTANT_STARTED)
    await until(lambda: circuit.total == 900.3)
    await hass.async_block_till_done()
    assert circuit.meter["connected"] == "on"
    assert float(hass.states.get("sensor.bill").state) == pytest.approx(30.2)


async def test_a_backup_gets_a_whole_file_and_what_came_meanwhile_is_written_after(
    circuit, hass
):
    await circuit.start(870.1)
    await circuit.read(870.2)
    await async_pre_backup(hass)
    content = on_disk(hass)
    await circuit.read(0, 0.1, 0.2)
    await asyncio.sleep(1000)
    assert on_disk(hass) == content
    await async_post_backup(hass)
    assert b'"kind":"reset"' in on_disk(hass)
