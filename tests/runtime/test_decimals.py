"""Each value is shown with the decimals that its meter has."""

from homeassistant.helpers import entity_registry as er
import pytest

from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.rig import me96

KEYS = ("current_l1", "voltage_l1_n", "active_power", "frequency", "energy_import")


def suggested(meter, key):
    return meter.entries[key].options["sensor"]["suggested_display_precision"]


@pytest.mark.parametrize(
    ("face", "expected"),
    [
        # 7.3 at 3.45 kW, 138 kW and 19.8 MW; the last counts in Wh (7.1(4)).
        (lambda: Me96Modbus(Me96(primary_current=5)), [2, 1, 0, 1, 5]),
        (lambda: Me96Modbus(Me96(primary_current=200)), [1, 1, 0, 1, 3]),
        (
            lambda: Me96Modbus(Me96(primary_current=1000, primary_voltage=6600)),
            [0, 0, 0, 1, 3],
        ),
        (lambda: Kw2mModbus(Kw2m()), [3, 2, 0, 2, 3]),
        (lambda: Mpr60sModbus(Mpr60s()), [3, 2, 2, 2, 0]),
    ],
)
async def test_the_decimals_are_the_manuals(rig, face, expected):
    meter = await rig.meter(face())
    assert [suggested(meter, key) for key in KEYS] == expected


@pytest.mark.parametrize("damaged", ["two", -1])
async def test_damaged_ones_are_learned_anew(hass, rig, damaged):
    meter = await rig.meter(me96(current_l1=30))
    er.async_get(hass).async_update_entity_options(
        meter.entity_id("current_l1"), "panel_meter", {"decimals": damaged}
    )
    meter.bus.dead.add(1)
    await hass.config_entries.async_reload(meter.entry.entry_id)
    assert suggested(meter, "current_l1") in range(4)
    meter.bus.dead.clear()
    await meter.shows("current_l1", "30.0")
    assert suggested(meter, "current_l1") == 1


async def test_they_follow_a_new_rating_but_leave_the_users_own(hass, rig):
    face = me96(current_l1=30)
    meter = await rig.meter(face)
    entry = meter.entries["current_l1"]
    own = {**entry.options["sensor"], "display_precision": 0}
    er.async_get(hass).async_update_entity_options(entry.entity_id, "sensor", own)
    face.meter.change(primary_current=30)
    await meter.poll()
    assert meter["current_l1"] == "30.0"
    assert meter.entries["current_l1"].options["sensor"] == {
        "display_precision": 0,
        "suggested_display_precision": 2,
    }


async def test_they_stand_while_the_meter_is_off(hass, rig):
    meter = await rig.meter(me96())
    meter.bus.dead.add(1)
    assert await hass.config_entries.async_reload(meter.entry.entry_id)
    assert (meter["current_l1"], suggested(meter, "current_l1")) == ("unavailable", 1)
