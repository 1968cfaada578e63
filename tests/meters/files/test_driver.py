"""The driver against simulators that share nothing with the files."""

from decimal import Decimal
import math

import pytest

from custom_components.panel_meter.meters.circuits import read_snapshot
from custom_components.panel_meter.meters.driver import MeterError, OtherMeterError
from custom_components.panel_meter.meters.files.driver import FileDriver, NoFileError
from custom_components.panel_meter.meters.files.fitting import plain_profile
from custom_components.panel_meter.meters.files.folder import SHIPPED
from custom_components.panel_meter.meters.files.recognition import fitting_profiles
from custom_components.panel_meter.meters.points import Reading
from meterlab import makers, strangers
from meterlab.clock import ManualClock
from meterlab.makers.meter import pack


@pytest.fixture
def drive(connect):
    """Return a refreshed driver for a device; its bus is `.bus`."""

    async def drive(device, files=SHIPPED):
        line = await connect(device)
        profile, *_ = await fitting_profiles(line.station(1), files)
        driver = FileDriver(files, profile, line.station(1), None)
        assert await driver.refresh() == profile
        driver.bus = line.bus
        return driver

    return drive


async def everything(driver):
    values = await driver.read(frozenset(driver.points))
    assert values.keys() == driver.points.keys()
    return {
        k: float(v.value) if isinstance(v, Reading) else v for k, v in values.items()
    }


def truth(meter):
    """Return by key what the load is, whatever the meter makes of it."""
    now = meter.clock()
    sample, wh = meter.load.at(now), meter.load.between(now - 90 * 86400, now)
    values = {
        "voltage": sample.voltages[0],
        "current": sample.currents[0],
        "frequency": sample.frequency,
        "energy_import": wh.imported / 1000,
        "energy_export": wh.exported / 1000,
    }
    for key in ("import", "inductive"):
        values[f"reactive_energy_{key}"] = (wh.import_lag + wh.export_lag) / 1000
    for key in ("export", "capacitive"):
        values[f"reactive_energy_{key}"] = (wh.import_lead + wh.export_lead) / 1000
    for pair, volts in zip(
        ("l1_l2", "l2_l3", "l3_l1"), sample.line_voltages, strict=False
    ):
        values[f"voltage_{pair}"] = volts
    for n, (volts, amperes) in enumerate(
        zip(sample.voltages, sample.currents, strict=True), 1
    ):
        values |= {f"voltage_l{n}_n": volts, f"current_l{n}": amperes}
    for name in ("active", "reactive", "apparent"):
        row = getattr(sample, name)
        values[f"{name}_power"] = sum(row)
        values |= {f"{name}_power_l{n}": power for n, power in enumerate(row, 1)}
    factor = abs(values["active_power"]) / values["apparent_power"]
    for suffix in ("", "_l1", "_l2", "_l3"):
        values[f"power_factor{suffix}"] = factor
        values[f"displacement_power_factor{suffix}"] = factor
    return values


@pytest.mark.parametrize("power", [(21_000, -9000), (-7000, 3000)])
@pytest.mark.parametrize(
    "name", [n for n in makers.MODELS if n not in {"ET112", "PAC3100"}]
)
async def test_every_value_is_the_loads(drive, name, power):
    clock = ManualClock()
    meter = makers.MODELS[name](name, clock=clock, seed=3)
    meter.load.hold(clock() - 20 * 86400, -2000, -700)
    meter.load.hold(clock() - 86400, *power)
    meter.ct_ratio, meter.vt_ratio = 40, 2.5
    driver = await drive(meter)
    await everything(driver)
    driver.bus.log.clear()
    values, expected = await everything(driver), truth(meter)
    assert len(values) >= 11
    for key, value in values.items():
        coarse = 0.6 if "_power" in key and "factor" not in key else 0.101
        step = 0.006 if "factor" in key or "current" in key else coarse
        assert value == pytest.approx(expected[key], abs=step), key
    assert not driver.bus.exceptions


@pytest.mark.parametrize(
    ("name", "wiring", "has", "lacks"),
    [
        ("SDM72", "3P4W", "energy_export", "reactive_energy_import"),
        ("iEM3150", "3P4W", "energy_import", "energy_export"),
        ("DTSU666", "3P4W", "reactive_energy_export", "apparent_power"),
        ("DTSU666-OEM", "3P4W", "apparent_power", "reactive_energy_export"),
        ("SDM630", "3P3W", "voltage_l1_l2 current_l2", "voltage_l1_n active_power_l1"),
        ("EM340", "1P2W", "voltage current", "voltage_l1_n current_l1 current_l2"),
    ],
)
async def test_what_a_meter_lacks_has_no_point(drive, name, wiring, has, lacks):
    points = (await drive(makers.MODELS[name](name, wiring))).points
    assert all(key in points for key in has.split())
    assert not any(key in points for key in lacks.split())


async def test_a_variant_gains_a_point_once_it_gives_the_value_and_never_loses_it(
    drive,
):
    meter = makers.Abb()
    meter.steel = True
    driver = await drive(meter)
    assert not {"energy_export", "power_factor_l1"} & driver.points.keys()
    meter.steel = False
    driver = FileDriver(SHIPPED, await driver.refresh(), driver.station, None)
    meter.steel = True
    assert await driver.refresh() == driver.profile
    values = await everything(driver)
    assert values["energy_export"] is values["power_factor_l1"] is None


@pytest.mark.parametrize(
    ("name", "key", "words"),
    [
        ("SDM630", "active_power", pack(0x34, "f", [math.nan])),
        ("SDM630", "energy_import", pack(0x48, "f", [math.inf])),
        ("SDM630", "energy_import", pack(0x48, "f", [-1])),
        ("SDM630", "voltage_l1_n", pack(0, "f", [3e38])),
        ("SDM630", "power_factor", pack(0x3E, "f", [1.5])),
        ("PAC2200", "energy_import", pack(805, "d", [math.nan])),
        ("EM340", "active_power", {0x28: 0xFFFF, 0x29: 0x7FFF}),
        ("EM24", "active_power", {0x28: 0x1234, 0x29: 0x7FFF}),
        ("B23", "voltage_l2_n", {0x5B02: 0xFFFF, 0x5B03: 0xFFFF}),
        ("B23", "active_power", {0x5B14: 0x7FFF, 0x5B15: 0xFFFF}),
        ("PM5300", "energy_import", pack(3203, "q", [-(2**63)])),
    ],
)
async def test_a_mark_is_no_number(drive, name, key, words):
    meter = makers.MODELS[name](name)
    driver = await drive(meter)
    meter.registers.update(words)
    values = await everything(driver)
    assert [key for key, value in values.items() if value is None] == [key]


async def test_a_new_ratio_is_another_scale(drive):
    meter = makers.Dtsu666(clock=ManualClock())
    meter.preset(1000)
    driver = await drive(meter)
    keys = frozenset({"energy_import"})
    (before,) = (await driver.read(keys)).values()
    meter.ct_ratio = 200
    await driver.refresh()
    (after,) = (await driver.read(keys)).values()
    assert before.value == after.value == 1000
    assert after.resolution == Decimal("0.2") and after.wrap != before.wrap


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("SDM630", lambda: makers.Eastron("SDM120")),
        ("SDM230", lambda: makers.Eastron("SDM630")),
        ("EM340", lambda: makers.Gavazzi("EM24")),
        ("EM340", makers.Eastron),
        ("UMG96RM", makers.Eastron),
        ("PAC2200", makers.Orno),
        ("DTSU666", strangers.all_zeros),
        ("WE-517", makers.Abb),
    ],
)
async def test_another_device_at_the_address_is_noticed(drive, name, other):
    driver = await drive(makers.MODELS[name](name))
    driver.bus.devices[1] = other()
    with pytest.raises(OtherMeterError):
        await driver.refresh()


async def test_a_meter_that_is_cut_off_is_not_another(drive):
    meter = makers.Janitza()
    driver = await drive(meter)
    meter.load.voltage = 0
    meter.load.hold(meter.clock(), 0, 0)
    assert await driver.refresh() == driver.profile


async def test_a_model_named_by_hand_learns_the_rest(connect):
    line = await connect(makers.Eastron("SDM630", "3P3W", seed=5))
    plain = plain_profile(SHIPPED.models["SDM630"])
    profile = await FileDriver(SHIPPED, plain, line.station(1), None).refresh()
    assert (profile.wiring, profile.serial_number) == ("3p3w", "21430005")


async def test_it_cannot_write_and_tells_no_serial_number(drive):
    driver = await drive(makers.Eastron())
    await everything(driver)
    for attempt in (driver.write("frequency", 1), driver.press("frequency")):
        with pytest.raises(MeterError):
            await attempt
    registers = driver.diagnostics()["registers"]
    assert "input 0046h" in registers and "FC00h" not in registers


CORRECTED = """
version: 1
manufacturer: Orno
models: WE-517
type: float32
even: true
values:
  voltage_l1_n: 0x0E
  frequency: 0x14
  energy_import: {address: 0x108, factor: 40}
"""


async def test_a_broken_correction_does_not_fall_back_on_our_file(drive, own):
    driver = await drive(makers.Orno(), own(CORRECTED))
    broken = FileDriver(own("{"), driver.profile, driver.station, None)
    assert broken.points == driver.points and len(broken.points) == 3
    with pytest.raises(NoFileError):
        await broken.refresh()
    removed = FileDriver(own(), driver.profile, driver.station, None)
    assert "active_power" in (await removed.refresh()).traits["keys"]


async def test_a_power_factor_without_var_gives_no_angle(drive):
    meter = makers.Schneider("iEM3150")
    meter.missing = {3067}
    driver = await drive(meter)
    assert "power_factor" in driver.points and "reactive_power" not in driver.points
    assert (await read_snapshot(driver, None)).total is None
