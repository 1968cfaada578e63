import asyncio
import cmath
import math
from xml.etree import ElementTree as ET

from homeassistant.components.image import async_get_image
from homeassistant.helpers import device_registry as dr
from homeassistant.setup import async_setup_component
import pytest

from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.miswired import wire
from tests.rig import me96

BOTH = ["phasors", "harmonics"]


async def look(meter, key):
    image = await async_get_image(meter.hass, meter.entity_id(key))
    assert image.content_type == "image/svg+xml"
    return ET.fromstring(image.content)


def texts(picture):
    return [text.text for text in picture.findall("{*}text")]


def bars(picture, phase):
    return [
        float(bar.get("height"))
        for bar in picture.findall(f"{{*}}rect[@class='{phase}']")
    ]


def bearing(line):
    """Degrees clockwise from straight up."""
    x1, y1, x2, y2 = (float(line.get(name)) for name in ("x1", "y1", "x2", "y2"))
    return round(math.degrees(cmath.phase(complex(y1 - y2, x2 - x1)))) % 360


async def test_they_start_disabled(rig):
    meter = await rig.meter(me96())
    assert all(meter.entries[key].disabled for key in BOTH)


async def test_the_arrows_point_where_the_currents_do(hass, rig):
    sim = wire(Me96(), lag=30, reversed={1})
    meter = await rig.meter(Me96Modbus(sim), enable=BOTH)
    name = "<script>R&D\x07"
    dr.async_get(hass).async_update_device(
        meter.device.id, name_by_user=name + "x" * 40
    )
    picture = await look(meter, "phasors")
    assert [bearing(a) for a in picture.findall("{*}line[@stroke-width='1.5']")] == [
        0,
        120,
        240,
    ]
    assert [bearing(a) for a in picture.findall("{*}line[@stroke-width='4.5']")] == [
        30,
        330,
        270,
    ]
    assert {"230 V", "40 A", "φ 30°", "φ -150°", "4.6 kvar", "-4.6 kvar"} <= {
        *texts(picture)
    }
    assert texts(picture)[0] == f"<script>R&D {'x' * 21}…"
    wire(sim, amps=0, open={0, 1, 2})
    assert not (await look(meter, "phasors")).findall("{*}polygon")


async def test_figures_are_written_as_the_language_does(hass, rig):
    hass.config.language = "tr"
    meter = await rig.meter(Me96Modbus(wire(Me96(), lag=30)), enable=BOTH)
    assert "4,6 kvar" in texts(await look(meter, "phasors"))


async def test_without_a_neutral_only_the_total_is_drawn(rig):
    sim = Me96(wiring="3P3W_2CT")
    sim.pin(active_power=10_000, reactive_power=10_000)
    picture = await look(await rig.meter(Me96Modbus(sim), enable=BOTH), "phasors")
    assert [bearing(a) for a in picture.findall("{*}line[@stroke-width='4.5']")] == [45]


@pytest.mark.parametrize(
    ("face", "prefix", "groups"),
    [
        (lambda: Me96Modbus(Me96()), "", 15),
        (lambda: Me96Modbus(Me96("ME96SSEB")), "", 1),
        (lambda: Kw2mModbus(Kw2m(ch2=True)), "ch2_", 30),
        (lambda: Mpr60sModbus(Mpr60s()), "", 1),
    ],
)
async def test_the_spectrum_needs_no_entity_for_any_order(rig, face, prefix, groups):
    meter = await rig.meter(face(), enable=[f"{prefix}harmonics"])
    assert not [key for key in meter.entries if "_ratio" in key and "harmonic" in key]
    picture = await look(meter, f"{prefix}harmonics")
    assert [len(bars(picture, phase)) for phase in ("l1", "l2", "l3")] == [
        2 * groups
    ] * 3
    assert max(bars(picture, "l3")) > 20


async def test_a_bar_is_as_tall_as_its_harmonic(rig):
    sim = Kw2m(wiring="1P2W")
    sim.pin(
        current_l1_harmonic_2_ratio=40,
        current_l1_harmonic_3_ratio=10,
        current_l1_thd=41.2,
    )
    meter = await rig.meter(Kw2mModbus(sim), enable=BOTH)
    picture = await look(meter, "harmonics")
    assert bars(picture, "l1")[0] == pytest.approx(4 * bars(picture, "l1")[1], 0.01)
    assert {"40%", "L1 THD 41.2%"} <= {*texts(picture)}


async def test_only_a_look_reads_them_and_nothing_changes_their_state(hass, rig):
    plain = await rig.meter(me96(), scan_interval=1)
    meter = await rig.meter(me96(), enable=BOTH, scan_interval=1)
    before = [meter.state(key) for key in BOTH]
    await asyncio.sleep(5)
    assert {(e.address, e.quantity) for e in meter.bus.log} == {
        (e.address, e.quantity) for e in plain.bus.log
    }
    for key in BOTH:
        await look(meter, key)
    await asyncio.sleep(3)
    assert [meter.state(key) for key in BOTH] == before

    await async_setup_component(hass, "homeassistant", {})
    entity = {"entity_id": meter.entity_id("phasors")}
    await hass.services.async_call(
        "homeassistant", "update_entity", entity, blocking=True
    )
    assert meter["phasors"] > before[0].state


async def test_a_picture_that_takes_long_is_announced_when_it_is_ready(rig):
    meter = await rig.meter(me96(), enable=BOTH, scan_interval=3600, timeout=3)
    before = meter["harmonics"]
    meter.bus.slow[1] = 2
    assert "Reading the meter…" in texts(await look(meter, "harmonics"))
    await asyncio.sleep(45)
    assert meter["harmonics"] > before
    assert bars(await look(meter, "harmonics"), "l1")


async def test_a_silent_meter_shows_no_old_picture(rig):
    meter = await rig.meter(me96(), enable=BOTH)
    await look(meter, "phasors")
    meter.bus.dead.add(1)
    assert "The meter did not give these values." in texts(await look(meter, "phasors"))
