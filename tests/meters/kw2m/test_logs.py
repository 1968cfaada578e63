from datetime import datetime, timedelta

from homeassistant.exceptions import HomeAssistantError
import pytest

from meterlab.kw2m import Kw2m
from meterlab.kw2m.registers import CURRENTS, POWER_DEMANDS, TARIFFS


@pytest.fixture(autouse=True)
async def utc(hass):
    await hass.config.async_set_time_zone("UTC")


async def records(meter, log, **times):
    response = await meter.act("read_log", response=True, log=log, **times)
    return [(r["meter_time"], r["values"]) for r in response["records"]]


async def test_every_monthly_maximum_comes_with_its_own_time(add, protocol):
    simulated = Kw2m(units=["power"])
    last_year = simulated.time.year - 1
    expected = []
    for month in range(1, 13):
        for day, name in enumerate(POWER_DEMANDS + CURRENTS, 1):
            for hour, tariff in enumerate(TARIFFS):
                key = f"unit1_ch2_{name}_demand_max"
                slot = f"{key}_month_{month}_{tariff}"
                when, value = (
                    datetime(last_year, month, day, hour, 30),
                    len(expected) + 1,
                )
                simulated.pin(**{slot: value, f"{slot}_time": when})
                values = {"tariff": "all" if tariff == "t" else tariff, key: value}
                expected.append((when.isoformat(), values))
    meter = await add(simulated, protocol, timeout=30)
    log = "unit1_ch2_monthly_demand"
    assert await records(meter, log, start=datetime(last_year - 5, 1, 1)) == expected

    before = meter.bus.count
    march = {"start": datetime(last_year, 3, 2), "end": datetime(last_year, 3, 3)}
    assert await records(meter, log, **march) == expected[85:90]
    assert meter.bus.count - before < 40


async def test_months_that_were_never_logged_are_skipped(add):
    simulated = Kw2m(age=0)
    meter = await add(simulated, answers={"model": "KW2M-X"})
    simulated.circuits[""].logged_since += 86400
    assert await records(meter, "monthly_demand", start=datetime(2015, 1, 1)) == []


async def test_tariff_values_are_those_of_now(add, protocol):
    simulated = Kw2m(wiring="3P3W", ahead=-180)
    for n in (1, 2, 3, 4):
        simulated.pin(
            **{
                f"conversion_import_tariff_{n}": n,
                f"conversion_export_tariff_{n}": n / 4,
            }
        )
    meter = await add(simulated, protocol)
    assert [values for _, values in await records(meter, "tariffs")] == [
        {"tariff": f"t{n}", "conversion_import": n, "conversion_export": n / 4}
        for n in (1, 2, 3, 4)
    ]
    assert not await records(meter, "tariffs", end=simulated.time - timedelta(days=1))


async def test_the_a_has_no_logs(add):
    with pytest.raises(HomeAssistantError) as caught:
        await records(await add(Kw2m("KW2M-A")), "tariffs")
    assert caught.value.translation_key == "no_logs"


async def test_a_unit_without_logs_says_so(hass, add):
    meter = await add(Kw2m(units=["leakage"]))
    unit = meter.entries["unit1_leakage_current_1"].device_id
    with pytest.raises(HomeAssistantError, match="keeps no log"):
        await meter.act("read_log", response=True, device_id=unit)
