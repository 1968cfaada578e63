"""Counters and alarms, from whatever a PLC's program happens to ask for."""

from decimal import Decimal

import pytest

from custom_components.panel_meter.meters.detect import recognise
from custom_components.panel_meter.meters.heard import as_heard
from custom_components.panel_meter.meters.me96.cclink import FAMILY
from meterlab.cclink import Program
from meterlab.clock import ManualClock
from tests.hurry import hurried
from tests.lines.cclink.bench import bench, me96, reason_of
from tests.meters.cclink.drivers import value_of

pytestmark = pytest.mark.usefixtures("socket_enabled")

DISPLAYED, EXTENDED = (0, 0x80, 0x01), (0, 0x80, 0x64)
WH, KWH, MWH = ((1, 0xB0, channel) for channel in (1, 2, 3))


async def listen_to(plc, line, items):
    plc.ladder = Program(plc, 1, items)
    station = line.station(1)
    profile = as_heard(FAMILY.models["ME96SSHB"], await station.hear_out())
    driver = FAMILY.driver(profile, station, None)
    assert await driver.refresh() == profile
    return driver


# At 69 kW, the display counts in 0.1 kWh and the extended window in 0.1 Wh.
@pytest.mark.parametrize(
    ("windows", "value", "wrap"),
    [
        ([DISPLAYED], "52345.6", 10**5),
        ([EXTENDED], "45.6789", 10**2),
        ([DISPLAYED, EXTENDED], "52345.6789", 10**5),
        ([WH], "152345.678", 10**6),
        ([DISPLAYED, KWH], "3152345.6", 10**9),
        ([EXTENDED, MWH], "3152000", 10**12),
        ([DISPLAYED, EXTENDED, WH, KWH, MWH], "3152345.6789", 10**12),
    ],
)
@hurried
async def test_a_counter_is_joined_from_the_windows_that_are_heard(
    windows, value, wrap
):
    meter = me96(clock=ManualClock())
    meter.meter.set_counter("energy_import", Decimal("3152345.6789"))
    async with bench(meter, plc={"link_scan": 0.02}, listen_only=True) as (plc, line):
        reading = await value_of(await listen_to(plc, line, windows), "energy_import")
    assert (reading.value, reading.wrap) == (Decimal(value), wrap)


@hurried
async def test_an_alarm_word_is_taken_but_no_setting_is_offered():
    meter = me96()
    meter.meter.raise_alarm("current_harmonic_upper")
    async with bench(meter, plc={"link_scan": 0.02}, listen_only=True) as (plc, line):
        items = [(0, 0xA0, 0x31), (0, 0xE0, 0x11), (0, 0x87, 0x01)]
        driver = await listen_to(plc, line, items)
        assert await value_of(driver, "alarm_current_harmonics") is True
        assert (await value_of(driver, "operating_time_1")).max_rate == 2
        assert "primary_current" not in driver.points
        assert driver.diagnostics()["replies"]["0/E0h/11h"] == "1000e-1"
        assert await reason_of(driver.write("primary_current", 5)) == "unsupported"
        assert await reason_of(driver.press("reset_alarms")) == "unsupported"
        assert await reason_of(driver.preset("energy_import", 5)) == "unsupported"
        assert await reason_of(driver.choose_logged(["frequency"])) == "unsupported"
        assert await driver.read_clock() is None
        assert await recognise(line, 1) is None
    assert not plc.cpu.writes
