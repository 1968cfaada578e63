"""What is made of replies alone, held against what the same meter gives when polled."""

import asyncio
from contextlib import asynccontextmanager
from datetime import datetime
import re

import pytest

from custom_components.panel_meter.lines.line import NetworkLink
from custom_components.panel_meter.lines.listening import ListeningRtuLine
from custom_components.panel_meter.lines.modbus import ModbusLine
from custom_components.panel_meter.lines.timing import Timing
from custom_components.panel_meter.meters.detect import candidates, recognise
from custom_components.panel_meter.meters.driver import MeterError, OtherMeterError
from custom_components.panel_meter.meters.families import charts, families_on, family_of
from custom_components.panel_meter.meters.files.folder import SHIPPED
from custom_components.panel_meter.meters.overheard.proposal import Hearing
from custom_components.panel_meter.meters.points import Counter, Measurement, Reading
from meterlab import makers
from meterlab.bus import Bus, Wire
from meterlab.cli.catalogue import MODELS
from meterlab.framing import ModbusRtu
from meterlab.load import Load
from meterlab.master import HABITS, Ask, Master
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from meterlab.ports import TcpPort

pytestmark = pytest.mark.usefixtures("socket_enabled")


class Still:
    """A device that gives each register as it first did."""

    def __init__(self, device):
        self.device, self.replies = device, {}

    def answer(self, pdu):
        if pdu not in self.replies:
            self.replies[pdu] = self.device.answer(pdu)
        return self.replies[pdu]


def device(name):
    model = MODELS[name.upper()]
    return model.faces["modbus"](model.make(model.wirings[0], seed=1))


def driver_for(line, profile):
    family = family_of(line.protocol, profile, SHIPPED)
    return family.driver(profile, line.station(1), datetime.now)


async def readings(driver):
    assert await driver.refresh() == driver.profile
    keys = [k for k, p in driver.points.items() if isinstance(p, Measurement | Counter)]
    values = await driver.read(frozenset(keys))
    return {
        k: float(v.value) if isinstance(v, Reading) else v for k, v in values.items()
    }


async def polled(meter):
    """Return its profile, its readings, and the requests that those took."""
    async with TcpPort(bus := Bus({1: meter}), ModbusRtu()) as port:
        link = NetworkLink(port.host, port.port)
        line = ModbusLine(link, Timing(), rtu=True, shared=None)
        profile = await recognise(line, 1)
        bus.log.clear()
        values = await readings(driver_for(line, profile))
        await line.close()
    asks = [Ask(e.function, e.address, e.quantity, 4) for e in bus.log if not e.error]
    return profile, values, list(dict.fromkeys(asks))


@asynccontextmanager
async def overheard(meter, asks):
    async with TcpPort(Bus({1: meter}, wire=Wire(115200)), ModbusRtu()) as port:
        line = ListeningRtuLine(NetworkLink(port.host, port.port), Timing())
        async with Master(port, asks) as master:
            master.gap = 0.05
            try:
                await line.survey(lambda _: None)
                yield line
            finally:
                await line.close()
        assert port.received == 0


def heard_as(line, model, **answers):
    (plain,) = (
        f.models[model]
        for f in families_on(line.protocol).values()
        if model in f.models
    )
    return Hearing(
        charts(SHIPPED)[plain.family], plain.answered(answers), line.station(1)
    )


def alike(heard, told):
    return {key: pytest.approx(told[key], rel=0.002, abs=0.02) for key in heard}


@pytest.fixture(autouse=True)
def steady_load(monkeypatch):

    for name in ("at", "energy"):
        real, first = getattr(Load, name), datetime.now().timestamp()
        monkeypatch.setattr(
            Load, name, lambda s, t, real=real, first=first: real(s, min(t, first - 60))
        )


ONE_OF_EACH_MAP = [
    *("SDM630", "SDM230", "DTSU666", "DTSU666-H", "EM340", "EM24", "TS65A-3", "B23"),
    *("iEM3255", "PM5300", "PAC2200", "UMG96RM", "WE-517", "KW9M"),
    *("ME96SSHB", "ME96SSE", "KW2M-A", "MPR60S"),
]


@pytest.mark.parametrize("name", ONE_OF_EACH_MAP)
async def test_every_map_is_proposed_and_reads_as_when_polled(name):
    profile, told, asks = await polled(meter := Still(device(name)))
    async with overheard(meter, asks) as line:
        (proposed,) = await candidates(line, 1, SHIPPED)
        assert (proposed.family, proposed.wiring) == (profile.family, profile.wiring)
        assert proposed.model[:6] == profile.model[:6]
        heard = await readings(driver_for(line, proposed))
    told.pop("clock_drift", None)
    if name == "DTSU666":
        # The parts of these sums come in replies of their own.
        told = {key: told[key] for key in told if "reactive_energy" not in key}
    heard = {key: heard[key] for key in told}
    assert heard == alike(heard, told)


@pytest.mark.parametrize(
    ("habit", "models"),
    [
        ("fronius", ["TS65A-3"]),
        ("sigenergy", ["DTSU666"]),
        ("huawei", ["DTSU666-H"]),
        ("growatt", ["SDM230"]),
        # Power and energy alone bear no map out.
        ("solax", []),
        ("building", []),
    ],
)
async def test_what_is_proposed_for_each_master(habit, models):
    model, asks = HABITS[habit]
    async with overheard(device(model), asks) as line:
        assert [p.model for p in await candidates(line, 1, SHIPPED)] == models


@pytest.mark.parametrize(
    ("name", "asks"),
    [
        ("PAC3100", [Ask(3, 1, 70), Ask(3, 801, 8)]),
        ("ET112", [Ask(3, 0, 18), Ask(3, 0x20, 2)]),
        ("ZEROS", [Ask(4, 0, 80), Ask(3, 0, 80)]),
    ],
)
async def test_a_stranger_is_not_proposed(name, asks):
    async with overheard(device(name), asks) as line:
        assert await line.station(1).answers(0)
        assert await candidates(line, 1, SHIPPED) == []


async def test_one_phase_of_three_is_not_taken_for_a_single_phase_meter():
    asks = [Ask(4, at, 2) for at in (0x00, 0x06, 0x0C, 0x46)]
    async with overheard(device("SDM630"), asks) as line:
        fitting = await candidates(line, 1, SHIPPED)
    assert {profile.model for profile in fitting} == {"SDM230", "SDM630"}


def chint():
    meter = makers.Dtsu666("DTSU666")
    meter.ct_ratio, meter.vt_ratio = 40, 2.5
    return meter


@pytest.mark.parametrize(
    ("make", "model", "asks", "scale"),
    [
        (
            chint,
            "DTSU666",
            [Ask(3, 0x2000, 34), Ask(3, 0x101E, 12)],
            {"ct_ratio": "40", "vt_ratio": "2.5"},
        ),
        (
            lambda: Me96Modbus(Me96(primary_current=1500, primary_voltage=254)),
            "ME96SSHB",
            HABITS["building"].asks,
            {
                "primary_current": "1500",
                "primary_phase_voltage": "254",
                "primary_voltage": "440",
            },
        ),
        (
            lambda: Me96Modbus(Me96("ME96NSR", primary_current=300)),
            "ME96NSR",
            [Ask(3, 0x0300, 3), Ask(3, 0x031A, 1), Ask(3, 0x0518, 2)],
            {"primary_current": "300", "primary_phase_voltage": "220"},
        ),
        (
            lambda: Mpr60sModbus(Mpr60s(ct_ratio=20)),
            "MPR60S",
            [Ask(3, 0, 6), Ask(3, 0x3C, 8)],
            {"ct_ratio": "20", "vt_ratio": "1", "energy_unit": "kwh"},
        ),
    ],
)
async def test_a_scale_that_is_not_heard_is_not_guessed(make, model, asks, scale):
    _, told, _ = await polled(meter := make())
    async with overheard(meter, asks) as line:
        unscaled = heard_as(line, model)
        assert unscaled.lacks == scale.keys()
        shown = await readings(driver_for(line, unscaled.profile))
        assert not [key for key in shown if "factor" not in key and key != "frequency"]
        heard = await readings(driver_for(line, heard_as(line, model, **scale).profile))
    assert {"current_l1", "energy_import"} <= heard.keys()
    energy = heard.pop("energy_import")
    assert energy == pytest.approx(told["energy_import"], abs=10)
    heard = {
        key: value
        for key, value in heard.items()
        if not re.search("energy|demand", key)
    }
    assert heard == alike(heard, told)


async def test_an_me96_whose_factors_are_heard_needs_no_ratings():
    _, told, _ = await polled(meter := Me96Modbus(Me96(primary_current=1500)))
    asks = [Ask(3, 0x02F2, 4), Ask(3, 0x031A, 1), Ask(3, 0x0518, 16)]
    async with overheard(meter, asks) as line:
        hearing = heard_as(line, "ME96SSHB")
        heard = await readings(driver_for(line, hearing.profile))
    assert not hearing.lacks
    assert heard["active_power"] == told["active_power"] > 0
    assert heard["energy_import"] == pytest.approx(told["energy_import"], abs=0.1)


async def test_a_value_is_not_put_together_from_two_replies():
    asks = [Ask(3, 0x28, 1), Ask(3, 0x29, 1), Ask(3, 0, 2)]
    async with overheard(device("EM340"), asks) as line:
        driver = driver_for(line, heard_as(line, "EM340").profile)
        assert list(driver.points) == ["voltage_l1_n"]
        with pytest.raises(MeterError):
            await driver.write("voltage_l1_n", 1)


async def test_a_meter_that_names_another_map_gives_nothing():
    async with overheard(device("EM24"), [Ask(3, 0x0B, 1), Ask(3, 0x34, 2)]) as line:
        with pytest.raises(OtherMeterError):
            await driver_for(line, heard_as(line, "EM340").profile).refresh()


async def test_a_counter_tells_how_long_ago_it_was_heard():
    async with overheard(device("SDM230"), [Ask(4, 0x48, 2, 15)]) as line:
        driver = driver_for(line, heard_as(line, "SDM230").profile)
        await asyncio.sleep(5)
        (poll,) = line.station(1).polls.values()
        (reading,) = (await driver.read(frozenset({"energy_import"}))).values()
        asked = asyncio.get_running_loop().time() - poll.asked_at
    assert 1 < reading.age == pytest.approx(asked, abs=0.1)


@pytest.mark.parametrize("model", ["ME96SSHB", "ME96NSR"])
@pytest.mark.parametrize("asks_for_items", [True, False])
async def test_only_an_alarm_that_is_heard_to_be_watched_is_off(model, asks_for_items):
    (sim := Me96(model)).set_alarm(1, "current_upper", 99)
    *_, asks = await polled(meter := Me96Modbus(sim))
    asks = [*asks * asks_for_items, Ask(3, 0x020C, 1)]
    async with overheard(meter, asks) as line:
        driver = driver_for(line, heard_as(line, model).profile)
        assert await driver.read(frozenset({"alarm_current", "alarm_voltage"})) == {
            "alarm_current": False if asks_for_items else None,
            "alarm_voltage": None,
        }
