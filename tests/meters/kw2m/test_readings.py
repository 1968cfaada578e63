from datetime import UTC, datetime
from decimal import Decimal
import re

from homeassistant.helpers import device_registry as dr
import pytest

from custom_components.panel_meter.lines.line import NetworkLink, Timing
from custom_components.panel_meter.lines.modbus import ModbusLine
from custom_components.panel_meter.meters.kw2m.driver import FAMILY
from custom_components.panel_meter.meters.points import Command, Reading
from meterlab.bus import Bus
from meterlab.clock import ManualClock
from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.load import Load
from meterlab.makers import Kw9m
from meterlab.me96 import Me96, Me96Modbus
from meterlab.ports import TcpPort
from tests.rig import ALL

# Points that are no value of the list under their own name.
DERIVED = re.compile(r"(relay_\d|_mode|_alarm|clock_drift|electricity_rate)$")


def listed(simulated):
    """Return the simulator's cells by name, less the monthly records."""
    found = filter(None, map(simulated.cell_at, range(40000)))
    return {name: cell for name, cell, _ in found if "_month_" not in name}


async def read_everything(simulated):
    async with TcpPort(Bus({1: Kw2mModbus(simulated)})) as port:
        link = NetworkLink(port.host, port.port)
        line = ModbusLine(link, Timing(30), rtu=False, shared=None)
        profile = await FAMILY.recognise(line.station(1))
        profile = profile.answered({"harmonics": True, "tariffs": True})
        driver = FAMILY.driver(profile, line.station(1), datetime.now)

        cells = listed(simulated)
        for n, (name, cell) in enumerate(cells.items(), 1):
            if cell.step is None:
                simulated.pin(
                    **{name: datetime.fromordinal(736000 + n).replace(hour=9)}
                )
            elif cell.size > 1 or cell.step < 1:
                most = 999 if "power_factor" in name or "temperature" in name else 9999
                count = 1 + n % most + (70_000 + n) * (cell.size > 1)
                count += 2**33 * (cell.size == 4)
                simulated.pin(**{name: float(count * cell.step)})
        keys = {k for k, p in driver.points.items() if not isinstance(p, Command)}
        values = await driver.read(frozenset(keys))
        await line.close()
    assert max(exchange.quantity for exchange in port.bus.log) == 26
    assert not port.bus.exceptions
    return {
        key: float(value.value) if isinstance(value, Reading) else value
        for key, value in values.items()
        if not DERIVED.search(key)
    }


@pytest.mark.parametrize(
    ("model", "units"),
    [
        ("KW2M-X", ("power", "leakage", "analog")),
        ("KW2M-A", ("digital", "analog", "power")),
        ("KW2M-A", ("leakage", "power", "digital")),
    ],
)
async def test_every_value_of_the_list_shows_its_own_register(
    socket_enabled, model, units
):
    simulated = Kw2m(model, units=units, ch2=True)
    values = await read_everything(simulated)
    assert values == {name: simulated.value(name) for name in listed(simulated)}


@pytest.mark.parametrize(
    ("wiring", "voltages", "currents", "powers"),
    [
        ("3P4W", "l1_n l2_n l3_n", "l1 l2 l3 n", "l1 l2 l3"),
        ("3P3W", "l1_l2 l2_l3 l3_l1", "l1 l2 l3", ""),
        ("1P3W_1N3", "l1_n l3_n l3_l1", "l1 l3", "l1 l3"),
        ("1P3W_1N2", "l1_n l2_n l1_l2", "l1 l2", "l1 l2"),
        ("1P2W", "", "", ""),
    ],
)
async def test_each_wiring_has_its_defaults_and_they_are_live(
    add, wiring, voltages, currents, powers
):
    meter = await add(Kw2m(wiring=wiring, clock=ManualClock()))
    live = {"power_factor", "frequency", "energy_import"}
    for name, phases in (
        ("voltage", voltages),
        ("current", currents),
        ("active_power", powers),
    ):
        live |= {f"{name}_{phase}" for phase in phases.split()} or {name}
    live |= {"active_power", "reactive_power", "apparent_power"}
    shown = {key for key, entry in meter.entries.items() if not entry.disabled}
    assert shown == live | {
        "connected",
        "energy_export",
        "relay_1",
        "relay_2",
        "check_installation",
        "supply",
    }
    assert all(float(meter[key]) > 0 for key in live)


async def test_words_worked_out_from_the_list(add, protocol):
    expected = {
        "unit1_ch2_energy_import_l1_reading": (
            0x3AFC, [0xCB15, 0x71FB, 0x011F, 0], "1234567940.885", "kWh",
        ),
        "active_power": (0xD4, [0xFA24, 0xFFFF, 0xFFFF, 0xFFFF], "-1500", "W"),
        "power_factor": (0xC5, [0xFC4A], "0.95", None),
        "ch2_voltage_l2_n": (0x108 + 5000, [0x59D8, 0], "230.0", "V"),
        "current_n": (0x11C, [0x86A0, 1], "100.0", "A"),
        "current_l3_demand": (0x13F, [12345, 0], "12.345", "A"),
        "load_off_time_reading": (0x14D, [15, 0], "1.5", "h"),
        "unit2_leakage_current_2": (0x16DC + 20000, [305, 0], "30.5", "mA"),
        "unit3_temperature_1": (0x32C + 30000, [0xFF83], "-12.5", "°C"),
        "unit3_analog_input_3": (0x324 + 30000, [0xFFFE, 0xFFFF], "-2", None),
        "current_l1_thd": (1010, [40000], "400.0", "%"),
        "voltage_l1_n": (0x106, [0xFFFF, 0xFFFF], "unknown", "V"),
        "energy_export_reading": (0xA0, [0xFFFF] * 4, "unknown", "kWh"),
        "input_1": (0x128, [2], "unknown", None),
    }  # fmt: skip
    simulated = Kw2m(units=("power", "leakage", "analog"), ch2=True)
    meter = await add(simulated, protocol, enable=expected)
    for address, words, *_ in expected.values():
        meter.registers.update(enumerate(words, address))
    # A counter's last good reading outlives three that are not.
    for _ in range(4):
        await meter.poll()
    assert {
        key: (meter[key], meter.state(key).attributes.get("unit_of_measurement"))
        for key in expected
    } == {key: row[2:] for key, row in expected.items()}


@pytest.mark.parametrize("address", [1486, 1484], ids=["mewtocol list", "modbus list"])
async def test_a_maximums_time_is_found_where_either_list_has_it(hass, add, address):
    await hass.config.async_set_time_zone("Asia/Tokyo")
    meter = await add(Kw2m(), enable={"current_l2_demand_max_time"})
    meter.registers.update(dict.fromkeys(range(1484, 1489), 0))
    await meter.poll()
    assert meter["current_l2_demand_max_time"] == "unknown"
    meter.registers.update(enumerate([0x2603, 0x1409, 0x3005], address))
    await meter.poll()
    when = datetime(2026, 3, 14, 0, 30, 5, tzinfo=UTC)
    assert meter["current_l2_demand_max_time"] == when.isoformat()


async def test_both_protocols_show_the_same_states(add):
    simulated = Kw2m(
        units=("leakage", "digital", "analog"),
        ch2=True,
        clock=ManualClock(),
        load=Load(solar=0.9),
    )
    states = []
    for protocol in ("modbus", "mewtocol"):
        meter = await add(simulated, protocol, enable=ALL, timeout=30)
        # A counter that reads 0 is believed the third time.
        for _ in range(2):
            await meter.poll()
        timed = {"clock_drift", "line_load", "error_rate", "response_time"}
        entries = meter.entries
        states.append(
            {
                key: meter.hass.states.get(entries[key].entity_id).state
                for key in entries.keys() - timed
                if entries[key].domain != "image"
            }
        )
    assert states[0] == states[1]
    assert "unavailable" not in states[0].values()
    assert Decimal(states[0]["energy_export"]) > 0


async def test_circuits_and_units_are_devices_under_the_meter(hass, add):
    meter = await add(Kw2m(units=("power", "analog"), ch2=True))
    devices = dr.async_get(hass)
    owners = {
        key: devices.async_get(meter.entries[key].device_id)
        for key in ("ch2_energy_import", "unit1_ch1_frequency", "unit2_temperature_1")
    }
    assert [(device.name, device.via_device_id) for device in owners.values()] == [
        (f"KW2M-X 1 {name}", meter.device.id)
        for name in ("CH2", "unit 1 CH1", "unit 2")
    ]
    assert meter.entries["energy_import"].device_id == meter.device.id
    assert meter.entity_id("ch2_energy_import") == "sensor.kw2m_x_1_ch2_energy_import"


async def test_a_leakage_alarm_and_an_input_show(add, protocol):
    simulated = Kw2m(units=("leakage", "digital"))
    meter = await add(simulated, protocol, enable={"unit2_input_2", "unit2_output_3"})
    simulated.latched.add("unit1_alarm_leakage_2")
    simulated.pin(unit2_input_2=True, unit2_output_3=True)
    await meter.poll()
    assert {
        key for key in meter.entries if meter.state(key) and meter[key] == "on"
    } == {
        "connected",
        "unit1_alarm",
        "unit1_alarm_leakage_2",
        "unit2_input_2",
        "unit2_output_3",
        "unit2_relay_3",
    }
    assert meter.state("unit1_alarm_leakage_2").attributes["device_class"] == "problem"
    assert meter.state("alarm_event").attributes["alarm"] == "unit1_alarm_leakage_2"


@pytest.mark.parametrize("other", [Kw9m, lambda: Me96Modbus(Me96())])
async def test_another_meter_in_its_place_shows_nothing(add, other):
    meter = await add(Kw2m())
    total = meter["energy_import"]
    meter.bus.devices[1] = other()
    await meter.poll()
    assert (meter["voltage_l1_n"], meter["energy_import"]) == ("unavailable", total)
