"""Power factor is 0 to 1 on every meter; the powers' signs tell the quadrant."""

import asyncio
import time

import pytest

from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.load import Load
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus

EXTREMES = [f"power_factor_{end}" for end in ("max", "min", "max_time", "min_time")]


@pytest.mark.parametrize(
    "make",
    [
        lambda load: Me96Modbus(Me96(load=load)),
        lambda load: Kw2mModbus(Kw2m(load=load)),
        lambda load: Mpr60sModbus(Mpr60s(load=load, ct_ratio=20)),
    ],
    ids=["me96", "kw2m", "mpr60s"],
)
async def test_each_quadrant_reads_the_same_on_every_meter(rig, make):
    load = Load()
    meter = await rig.meter(make(load))
    for watts, var in ((8000, 6000), (8000, -6000), (-8000, 6000), (-8000, -6000)):
        load.hold(time.time(), watts, var)
        await asyncio.sleep(12)
        assert [
            float(meter[key])
            for key in ("power_factor", "active_power", "reactive_power")
        ] == pytest.approx([0.8, watts, var], rel=0.002)


@pytest.mark.parametrize(
    ("then_var", "highest", "highest_at", "lowest_at"),
    [(6000, "0.8", 1, 0), (-6000, "1.0", None, 0), (-20000, "1.0", None, 1)],
    ids=["lagging", "through unity", "lowest while leading"],
)
async def test_an_me96s_extremes_are_the_highest_and_the_lowest(
    rig, then_var, highest, highest_at, lowest_at
):
    sim = Me96(load=Load(), age=0)
    sim.load.hold(time.time() - 1, 6000, 8000)
    sim.reset("min_max")
    meter = await rig.meter(Me96Modbus(sim), enable=EXTREMES)
    first = meter["power_factor_min_time"]
    sim.load.hold(time.time() + 5, 8000, then_var)
    await asyncio.sleep(61)
    # 8 kW at 20 kvar is 0.371.
    lowest = "0.371" if lowest_at else "0.6"
    assert (meter["power_factor_max"], meter["power_factor_min"]) == (highest, lowest)
    assert (meter["power_factor_min_time"] == first) == (not lowest_at)
    assert (meter["power_factor_max_time"] == "unknown") == (not highest_at)


async def test_a_log_has_no_sign_either(rig):
    sim = Mpr60s(load=Load(), ct_ratio=20)
    sim.load.hold(time.time() - 2 * 86400, -8000, 6000)
    meter = await rig.meter(Mpr60sModbus(sim), exclusive=True)
    log = await meter.act("read_log", response=True, log="energy", limit=2)
    assert {record["values"]["power_factor"] for record in log["records"]} == {0.8}
