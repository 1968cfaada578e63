"""No meter is taken for another, and nothing else for a meter."""

import random

import pytest

from custom_components.panel_meter.lines.errors import EchoError
from custom_components.panel_meter.meters.files.folder import SHIPPED
from custom_components.panel_meter.meters.files.recognition import fitting_profiles
from meterlab import makers, strangers
from meterlab.bus import Wire
from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.load import Load
from meterlab.me96 import Me96, Me96Modbus
from meterlab.miswiring import MiswiredLoad, Terminals
from meterlab.modbus import Registers
from meterlab.mpr60s import Mpr60s, Mpr60sModbus

UNSHIPPED = {"ET112", "PAC3100"}
METERS = [
    (name, wiring)
    for name, make in makers.MODELS.items()
    for wiring in make.wirings(name)
    if name not in UNSHIPPED
]
# W and var: idle, a standby load, leading, and exporting.
LOADS = [(0, 0), (15, -8), (4000, -3000), (-5000, 900)]


@pytest.fixture
def look(connect):
    async def look(device, files=SHIPPED):
        line = await connect(device)
        profiles = await fitting_profiles(line.station(1), files)
        assert {exchange.function for exchange in line.bus.log} <= {3, 4}
        return [(profile.model, profile.wiring) for profile in profiles]

    return look


@pytest.mark.parametrize(("name", "wiring"), METERS)
async def test_each_meter_fits_its_own_map_alone_under_any_load(look, name, wiring):
    meter = makers.MODELS[name](name, wiring)
    expected = [(name.removesuffix("-OEM"), wiring.lower())]
    assert await look(meter) == expected
    for load in LOADS:
        meter.load.hold(meter.clock(), *load)
        assert await look(meter) == expected, load


@pytest.mark.parametrize("wiring", ["3P4W", "3P3W", "1P2W"])
@pytest.mark.parametrize("load", LOADS)
async def test_an_sdm630_with_no_code_is_not_its_single_phase_sibling(
    look, wiring, load
):
    meter = makers.Eastron("SDM630", wiring)
    meter.registers[0xFC02] = 0
    meter.load.hold(meter.clock(), *load)
    assert await look(meter) == [("SDM630", wiring.lower())]


async def test_a_miswired_meter_is_still_recognised(look):
    load = MiswiredLoad(terminals=Terminals((0, 2, 1)))
    assert await look(makers.Janitza(load=load)) == [("UMG96RM", "3p4w")]


async def test_a_meter_with_no_voltage_is_known_only_by_its_identity(look):
    dead = Load(voltage=0)
    dead.hold(0, 0, 0)
    assert await look(makers.Schneider("PM5300", load=dead)) == [("PM5300", "3p4w")]
    assert await look(makers.Janitza(load=dead)) == []


async def test_a_dtsu666_without_the_plain_table_is_read_by_its_other(look):
    meter = makers.Dtsu666("DTSU666-OEM")
    meter.missing.update(range(0x2000, 0x2050))
    assert await look(meter) == [("DTSU666", "3p4w")]


async def test_nothing_else_fits(look):
    dice = random.Random(1)
    codes = [c for m in SHIPPED.models.values() for c in m.codes if isinstance(c, int)]
    devices = [
        *(makers.MODELS[name](name) for name in sorted(UNSHIPPED)),
        Me96Modbus(Me96()),
        Me96Modbus(Me96("ME96NSR")),
        Kw2mModbus(Kw2m()),
        Mpr60sModbus(Mpr60s()),
        strangers.FloatMeter(),
        *map(
            strangers.one_word, (0, 0xFFFF, 500, 5000, 0x4248, 0x4366, 0x459C, *codes)
        ),
        *(strangers.Inverter(seed, dice.choice((0, None))) for seed in range(40)),
        *map(strangers.Noise, range(40)),
        Registers({0x0B: 341}, default=0),
    ]
    for number, device in enumerate(devices):
        assert await look(device) == [], number


def clone(name, factor=1):
    return f"""
        version: 1
        manufacturer: Other
        models: {name}
        type: float32
        values:
          voltage_l1_n: 0x0E
          frequency: 0x14
          current_l1: 0x16
          active_power_l1: {{address: 0x1E, factor: {1000 * factor}}}
          power_factor_l1: 0x36
    """


@pytest.mark.parametrize("factor", [0.001, 0.1, 10, 1000])
async def test_two_maps_fit_unless_a_factor_is_wrong(look, own, factor):
    files = own(clone("Right"), clone("Wrong", factor))
    found = await look(makers.Orno(), files)
    assert found == [("Right", "3p4w"), ("WE-517", "3p4w")]


class Taciturn(Registers):
    """Silent where others refuse."""

    def answer(self, pdu):
        reply = super().answer(pdu)
        return None if reply[0] & 0x80 else reply


def deaf_to_04h():
    device = Taciturn({}, default=0)
    device.functions = frozenset({3})
    return device


@pytest.mark.parametrize(
    ("make", "most"),
    [
        (strangers.all_zeros, 14),
        (lambda: Registers({}), 14),
        (strangers.FloatMeter, 26),
        (deaf_to_04h, 15),
        (lambda: Taciturn({0x300: 1}), 3),
    ],
)
async def test_an_unknown_device_costs_few_requests(connect, make, most):
    line = await connect(make(), wire=Wire(9600))
    assert await fitting_profiles(line.station(1), SHIPPED) == []
    assert line.bus.count <= most


async def test_a_map_without_a_frequency_needs_a_load_that_bears_it_out(look, own):
    files = own(clone("Plain").replace("frequency: 0x14", ""))
    meter = makers.Orno()
    assert ("Plain", "3p4w") in await look(meter, files)
    meter.load.hold(meter.clock(), 0, 0)
    assert await look(meter, files) == [("WE-517", "3p4w")]


async def test_a_load_that_changes_between_two_requests_is_read_again(connect):
    meter = makers.Kw9m()
    meter.load.hold(meter.clock(), 100, 0)
    line = await connect(meter)

    def switch_on(exchange):
        # The powers have been read, and the currents not yet.
        if 238 in range(exchange.address, exchange.address + exchange.quantity):
            meter.load.hold(meter.clock() - 1, 20_000, 0)

    line.bus.on_exchange = switch_on
    (profile,) = await fitting_profiles(line.station(1), SHIPPED)
    assert profile.model == "KW9M"


async def test_a_copy_of_an_eastron_needs_no_function_03h(look):
    meter = makers.Eastron()
    meter.functions = frozenset({4})
    assert await look(meter) == [("SDM630", "3p4w")]


async def test_a_device_that_falls_silent_halfway_is_not_recognised(connect):
    line = await connect(makers.Gavazzi())
    line.bus.on_exchange = lambda e: e.address == 0x0B and line.bus.dead.add(1)
    assert await fitting_profiles(line.station(1), SHIPPED) == []


async def test_an_echo_is_told_as_one():
    class Echoing:
        async def read(self, address, count):
            raise EchoError

    with pytest.raises(EchoError):
        await fitting_profiles(Echoing(), SHIPPED)
