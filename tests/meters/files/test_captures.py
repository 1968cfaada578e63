"""Registers that real meters gave, and what their owners' tools or inverters showed."""

from decimal import Decimal

import pytest

from custom_components.panel_meter.lines.line import INPUT_REGISTERS as INPUT
from custom_components.panel_meter.meters.files.decode import decode, ratios_in
from custom_components.panel_meter.meters.files.fitting import (
    Trial,
    best,
    told_by_readings,
)
from custom_components.panel_meter.meters.files.folder import SHIPPED
from custom_components.panel_meter.meters.points import Reading


def at(address, text):
    return dict(enumerate((int(word, 16) for word in text.split()), address))


def shown(model, words, window="main"):
    table = SHIPPED.models[model].windows[window]
    values = decode(table, words, ratios_in(table, words))
    return {
        k: float(v.value) if isinstance(v, Reading) else v for k, v in values.items()
    }


# github.com/esphome/issues/issues/3912
SDM230 = dict.fromkeys(range(INPUT, INPUT + 72), 0)
for address, text in {
    0x00: "436C 7E6E",
    0x06: "3DFF A634",
    0x0C: "41A7 18C3",
    0x12: "41B6 35EA",
    0x18: "C111 4E2F",
    0x1E: "3F6A C3F9",
    0x24: "43A8 3FA5",
    0x46: "4248 0000",
}.items():
    SDM230 |= at(INPUT + address, text)
# github.com/korneliuszm/nd45_dtsu666_converter
DTSU666 = (
    at(0, "0067 02BD 0000 0000 0001 0000 00C8 000A")
    | at(
        0x150A,
        "43C4 4000 43C3 8CCD 43C4 0CCD 4363 3333 4362 199A 4361 CCCD 40E0 0000 "
        "4109 999A 40F9 999A C041 47AE BF61 47AE BF8F 5C29 BF82 8F5C 3FA3 D70A "
        "3E75 C28F 3F23 D70A 3ECC CCCD 40AB 851F 3FCF 5C29 3FF8 51EC 3FE1 47AE "
        "BF12 2D0E BF0E 5604 BF13 B646 BF14 3958",
    )
    | at(0x181E, "40E0 0000")
    | at(0x1828, "40B9 999A")
)
# github.com/otti/FroniusModbusRtu
TS65A = (
    at(258, "0948 0 1013 0 001C 0 1205 0 FA32 FFFF 0013 0 0 0 01F3 0")
    | at(
        286,
        "0FFB 0 0942 0 0485 0 0818 0 0824 0 FF25 FFFF 03E2 0 "
        "102E 0 094A 0 FE5F FFFF FCE6 FFFF 031D 0 FFBD FFFF FC1C FFFF "
        "1012 0 094D 0 FD1D FFFF FB20 FFFF 06C3 0 FB51 FFFF FD2F FFFF",
    )
    | at(1024, "03DB 0 0154 0 0132 0 008F 0 04B3 0 007E 0 01CF 0 03AD 0")
)


def test_an_sdm230():
    assert shown("SDM230", SDM230) == pytest.approx(
        {
            "voltage": 236.494,
            "current": 0.125,
            "active_power": 20.887,
            "apparent_power": 22.776,
            "reactive_power": -9.082,
            "power_factor": 0.917,
            "frequency": 50,
        },
        abs=0.0005,
    )


def test_a_dtsu666_that_exports():
    expected = {
        "voltage_l1_l2": 392.5,
        "voltage_l3_n": 225.8,
        "current_l2": 8.6,
        "active_power": -3020,
        "active_power_l1": -880,
        "reactive_power_l3": 400,
        "apparent_power": 5360,
        "power_factor": 0.571,
        "energy_import": 7,
        "energy_export": 5.8,
    }
    assert shown("DTSU666", DTSU666, "inverter").items() >= expected.items()
    # Its inverter asks by function 04h.
    heard = {INPUT + address: word for address, word in DTSU666.items()}
    assert shown("DTSU666", heard, "inverter").items() >= expected.items()


def test_a_dtsu666s_plain_table_needs_its_ratios():
    # 35 mA, and 78 kWh (github.com/straga/Smart-Meter-Gateway/issues/3).
    plain = at(0x200C, "420C 0000") | at(0x101E, "429C 0000")
    assert shown("DTSU666", plain) == {}
    assert shown("DTSU666", plain | DTSU666) == {
        "current_l1": 7,
        "energy_import": 15600,
    }


def test_a_ts65a_with_one_phase_importing():
    expected = {
        "voltage_l1_l2": 409.1,
        "voltage_l1_n": 237,
        "current_l2": 0.417,
        "active_power_l1": 207.2,
        "active_power_l3": -124.8,
        "reactive_power": -148.6,
        "power_factor_l2": 0.996,
        "frequency": 49.9,
        "energy_import": 987.340,
        "reactive_energy_import": 306.143,
        "energy_export": 1203.126,
        "reactive_energy_export": 463.941,
    }
    assert shown("TS65A-3", TS65A).items() >= expected.items()


@pytest.mark.parametrize(
    ("model", "address", "words", "expected"),
    [
        # github.com/arendst/Tasmota/issues/13224 and 17671
        ("SDM630", INPUT, "4360 2588", {"voltage_l1_n": 224.1466}),
        ("SDM630", INPUT + 12, "C32C 9822", {"active_power_l1": -172.5943}),
        # github.com/gonium/gosdm630/pull/122
        ("B23", 0x5B3A, "01B3 7FFF", {"power_factor": 0.435, "power_factor_l1": None}),
        ("B23", 0x5B14, "0000 0036", {"active_power": 0.54}),
        # github.com/volkszaehler/mbmd/pull/129, github.com/arendst/Tasmota/issues/19616
        (
            "WE-517",
            0x12,
            "436E 4CCD 4248 0000 3FEF 5C29",
            {"voltage_l3_n": 238.3, "frequency": 50, "current_l1": 1.87},
        ),
        # A PM5340's 64 bits, from another counter:
        # github.com/v-zhuravlev/libzbxmodbus/issues/18
        ("PM5300", 3203, "0000 0000 001B 3BFB", {"energy_import": 1784.827}),
    ],
)
def test_single_frames(model, address, words, expected):
    assert shown(model, at(address, words)) == expected


def test_a_float_counter_tells_its_step():
    # github.com/syssi/esphome-solax-x1-mini/issues/20
    def reading(text):
        window = SHIPPED.models["SDM230"].windows["main"]
        return decode(window, at(INPUT + 0x48, text), {})["energy_import"]

    first, second = reading("462A 7521"), reading("462A 7522")
    assert (first.value, second.value) == (Decimal("10909.282"), Decimal("10909.283"))
    assert first.resolution == Decimal("0.001")
    large, larger = reading("4980 0000"), reading("4980 0001")
    assert large.value == 1_048_576
    assert larger.value - large.value == large.resolution == Decimal("0.125")
    assert large.wrap == first.wrap


@pytest.mark.parametrize(
    ("words", "model"), [(SDM230, "SDM230"), (DTSU666, "DTSU666"), (TS65A, "TS65A-3")]
)
def test_real_readings_agree_under_one_map_alone(words, model):
    trials = [
        Trial(candidate, window, words)
        for candidate in told_by_readings(SHIPPED)
        for window in candidate.windows.values()
    ]
    assert [trial.model.name for trial in best(trials)] == [model]
