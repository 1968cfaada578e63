"""The actions on logs: what they return, what they write, and why they fail."""

from datetime import UTC, datetime, timedelta

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers import device_registry as dr, translation
import probatio
import pytest

from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus, ethernet_port
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.rig import DOMAIN

pytestmark = pytest.mark.starts_at("2027-03-01 12:20:00")

NOON = datetime(2027, 3, 1, 12, tzinfo=UTC)
TOKYO = 9 * 3600


@pytest.fixture(autouse=True)
async def in_tokyo(clock, hass):
    await hass.config.async_set_time_zone("Asia/Tokyo")


async def read(meter, **data):
    return await meter.act("read_log", response=True, **data)


async def reason(meter, action, kind=HomeAssistantError, **data):
    with pytest.raises(kind) as raised:
        await meter.act(action, response=action == "read_log", **data)
    key = raised.value.translation_key
    texts = await translation.async_get_translations(meter.hass, "en", "exceptions")
    assert "{" not in texts[f"component.{DOMAIN}.exceptions.{key}.message"].format(
        **raised.value.translation_placeholders or {}
    )
    return key


@pytest.mark.parametrize("period", [15, 30, 60])
async def test_the_last_day_of_the_measuring_log(rig, period):
    sim = Me96(ahead=TOKYO, counters={"energy_import": 52_000})
    sim.log.period = period
    response = await read(await rig.meter(Me96Modbus(sim)))
    assert (response["log"], response["truncated"]) == ("energy", False)
    assert len(response["records"]) == 24 * 60 // period
    (record,) = (
        r for r in response["records"] if r["time"] == "2027-03-01T21:00:00+09:00"
    )
    assert record["meter_time"] == "2027-03-01T21:00:00"
    then = sim.look_back(NOON.timestamp())
    assert (
        record["values"]["energy_import"] == then.count("energy_import") // 10**5 / 10
    )
    assert record["values"]["active_power"] == pytest.approx(
        then.value("active_power"), abs=10
    )


async def test_a_range_in_local_time_with_a_limit_and_a_clock_that_is_wrong(rig):
    meter = await rig.meter(Me96Modbus(Me96(ahead=0)))
    response = await read(
        meter, start="2027-02-20 09:00:00", end="2027-02-20 18:00:00", limit=2
    )
    assert response["truncated"]
    assert [(r["time"], r["meter_time"]) for r in response["records"]] == [
        ("2027-02-20T09:00:00+09:00", "2027-02-20T00:00:00"),
        ("2027-02-20T10:00:00+09:00", "2027-02-20T01:00:00"),
    ]


async def test_the_log_reaches_back_120_days_and_no_more_is_asked_for(rig):
    meter = await rig.meter(Me96Modbus(Me96()))
    response = await read(meter, start="2001-01-01 00:00:00", limit=1)
    (record,) = response["records"]
    assert datetime.fromisoformat(record["time"]) == NOON - timedelta(hours=2879)
    assert len(meter.bus.writes) < 10


async def test_the_alarm_and_system_logs(rig):
    sim = Me96(ahead=TOKYO)
    sim.raise_alarm("active_power_upper")
    sim.clear_alarm("active_power_upper")
    sim.clear_log()
    meter = await rig.meter(Me96Modbus(sim))
    alarm = {"alarm": "alarm_active_power", "item": "active_power_upper"}
    assert [r["values"] for r in (await read(meter, log="alarm"))["records"]] == [
        {"event": "raised", **alarm},
        {"event": "cleared", **alarm},
    ]
    for start, events in (
        ({}, ["start_up", "log_cleared"]),
        ({"start": "2027-01-01 00:00"}, ["log_cleared"]),
    ):
        records = (await read(meter, log="system", **start))["records"]
        assert [r["values"]["event"] for r in records] == events


@pytest.mark.parametrize("log", ["energy", "data"])
async def test_the_logs_of_an_mpr60s(rig, log):
    meter = await rig.meter(Mpr60sModbus(Mpr60s(ahead=TOKYO)), exclusive=True)
    records = (await read(meter, log=log, start="2027-03-01 20:10"))["records"]
    assert [r["time"][11:16] for r in records] == [
        "20:15",
        "20:30",
        "20:45",
        "21:00",
        "21:15",
    ]
    assert all(r["values"] for r in records)


async def test_the_monthly_and_tariff_records_of_a_kw2m(rig):
    meter = await rig.meter(Kw2mModbus(Kw2m(ahead=TOKYO)))
    response = await read(meter)
    assert response["log"] == "monthly_demand"
    assert {"2027-01", "2027-02"} <= {r["time"][:7] for r in response["records"]}
    assert all(r["time"] == r["meter_time"] + "+09:00" for r in response["records"])
    records = (await read(meter, log="tariffs"))["records"]
    assert len({r["values"]["tariff"] for r in records}) == 4


async def test_a_circuits_device_gives_that_circuits_log(rig, hass):
    meter = await rig.meter(Kw2mModbus(Kw2m(ch2=True)))
    circuit = dr.async_get(hass).async_get_device_by_identifier(
        (DOMAIN, f"{meter.subentry_id}_ch2"), meter.entry.entry_id
    )
    for asked, log in (({}, "ch2_monthly_demand"), ({"log": "tariffs"}, "ch2_tariffs")):
        response = await read(meter, device_id=circuit.id, **asked)
        assert response["log"] == log
        assert any(key.startswith("ch2_") for key in response["records"][0]["values"])


@pytest.mark.parametrize(
    ("action", "data"),
    [
        ("read_log", {}),
        ("backfill", {}),
        ("set_logged_items", {"items": ["frequency"]}),
    ],
)
async def test_a_model_without_logs_says_so(rig, action, data):
    meter = await rig.meter(Me96Modbus(Me96("ME96SSHA")))
    assert await reason(meter, action, ServiceValidationError, **data) == "no_logs"


@pytest.mark.parametrize("log", ["energy", "alarm", "system"])
async def test_a_log_that_cannot_be_read_says_why(rig, log):
    sim = Me96()
    meter = await rig.meter(Me96Modbus(sim))
    sim.log.broken = True
    assert await reason(meter, "read_log", log=log) == "log_unreadable"
    sim.log.enabled = False
    assert await reason(meter, "read_log", log=log) == "logging_off"


async def test_there_are_no_logs_over_ethernet(rig):
    line = await rig.add(await rig.serve(ethernet_port(Me96())), (255,))
    assert await reason(line[255], "read_log") == "log_over_ethernet"
    # As behind something that changes the unit id.
    meter = await rig.meter(Me96Modbus(Me96(), ethernet=True))
    assert await reason(meter, "read_log") == "log_over_ethernet"


async def test_mistakes_in_a_call_are_named(rig):
    meter = await rig.meter(Me96Modbus(Me96()))
    mistakes = [
        ("read_log", {"log": "monthly"}, "unknown_log"),
        ("read_log", {"start": "2027-03-02 00:00"}, "bad_time_range"),
        ("read_log", {"end": "0001-01-01 00:00"}, "bad_time_range"),
        ("read_log", {"start": "1999-01-01 00:00"}, "bad_time_range"),
        ("set_logged_items", {"items": ["relay_1"]}, "not_loggable"),
        (
            "set_logged_items",
            {"items": [f"current_l1_harmonic_{n}" for n in range(1, 32, 2)]},
            "too_many_logged_items",
        ),
    ]
    for action, data, key in mistakes:
        assert await reason(meter, action, ServiceValidationError, **data) == key
    for action, data in (
        ("backfill", {"days": 121}),
        ("set_logged_items", {"items": []}),
    ):
        with pytest.raises(probatio.Invalid):
            await meter.act(action, **data)
    assert not meter.bus.writes


async def test_without_the_recorder_a_backfill_fills_the_journal_alone(rig):
    meter = await rig.meter(Me96Modbus(Me96()))
    assert await meter.act("backfill", response=True, days=1) == {"hours": {}}
    intervals = (await meter.act("load_profile", response=True))["intervals"]
    assert all(interval["energy_import"] for interval in intervals)


async def test_choosing_the_logged_items_writes_once(rig, clock):
    sim = Me96()
    sim.log.pattern = "LP00"
    meter = await rig.meter(Me96Modbus(sim))
    items = [
        "current_l2",
        "energy_export",
        "voltage_unbalance",
        "operating_time_1",
        "voltage_l1_n_thd",
    ]
    for _ in range(2):
        await meter.act("set_logged_items", items=items)
    assert len(meter.bus.writes) == 1
    # 7.4.2(3): the energy in Wh.
    assert sim.log.items == [0x570, 0x39F, 0x562, 0, 0, 0x301, 0xA00] + [0] * 13

    await meter.poll()
    clock.skip(3600)
    (record,) = (await read(meter, start="2027-03-01 20:00"))["records"]
    assert sorted(record["values"]) == sorted(items)


async def test_choosing_items_says_if_the_meter_does_not_log_them(rig, exclusive):
    sim = Me96()
    meter = await rig.meter(Me96Modbus(sim), exclusive=exclusive)
    assert (
        await reason(meter, "set_logged_items", items=["frequency"])
        == "log_pattern_fixed"
    )
    sim.in_menu = True
    # The shared connection keeps a busy meter's refusal to itself.
    busy = "busy" if exclusive else "silent_or_busy"
    assert await reason(meter, "set_logged_items", items=["current_l1"]) == busy
