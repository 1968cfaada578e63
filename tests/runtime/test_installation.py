"""The installation check as an action, a button and a notice on the first day."""

import asyncio
from datetime import timedelta
import re
import time

from homeassistant.components import persistent_notification
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers import device_registry as dr, issue_registry as ir
import pytest

from meterlab.cclink import Me96Station
from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.lines.cclink.bench import add as add_plc
from tests.miswired import wire
from tests.rig import DOMAIN

FAMILIES = {
    "ME96SSHB": lambda: Me96Modbus(Me96()),
    "ME96SSE, which gives no var": lambda: Me96Modbus(Me96("ME96SSE")),
    "KW2M": lambda: Kw2mModbus(Kw2m()),
    "MPR60S": lambda: Mpr60sModbus(Mpr60s(ct_ratio=20)),
}


async def checked(meter, **data):
    response = await meter.act("check_installation", response=True, **data)
    findings = [(f["kind"], *f["phases"]) for f in response["findings"]]
    return response["verdict"], *findings


def child(meter, part):
    return dr.async_get(meter.hass).async_get_device_by_identifier(
        (DOMAIN, f"{meter.subentry_id}_{part}"), meter.entry.entry_id
    )


@pytest.mark.parametrize("family", FAMILIES)
async def test_each_family_is_judged_by_reading_only(rig, family):
    face = FAMILIES[family]()
    meter = await rig.meter(face, scan_interval=3600)
    wire(face.meter)
    assert await checked(meter) == ("sound",)
    wire(face.meter, reversed={1})
    assert await checked(meter, generation=False) == ("fault", ("reversed_ct", "l2"))
    wire(face.meter, cts=(2, 0, 1))
    assert await checked(meter, generation=False) == (
        "fault",
        ("rotated_cts", "l1", "l3", "l2"),
    )
    wire(face.meter, amps=1.5, reversed={1})
    assert (await checked(meter, generation=False))[1][0] == "low_load"
    assert not meter.bus.writes


@pytest.mark.parametrize(
    ("wiring", "outcome"),
    [
        ("1P2W", ("sound",)),
        ("1P3W_1N2", ("cannot_tell", ("three_wire",))),
        ("3P3W_2CT", ("cannot_tell", ("three_wire",))),
    ],
)
async def test_other_wirings_are_not_taken_for_faults(rig, wiring, outcome):
    sim = Me96(wiring=wiring)
    sim.load.hold(time.time() - 10, 4000)
    meter = await rig.meter(Me96Modbus(sim), scan_interval=3600)
    assert await checked(meter, generation=False) == outcome


async def test_a_station_on_cc_link_is_checked_in_time(rig):
    meter = (await add_plc(rig, Me96Station(wire(Me96(), cts=(1, 0, 2)))))[1]
    began = time.time()
    assert await checked(meter) == ("fault", ("swapped_cts", "l1", "l2"))
    assert time.time() - began < 15


async def test_each_circuit_of_a_kw2m_is_checked_by_itself(rig):
    sim = wire(wire(Kw2m(ch2=True, units=["digital"])), prefix="ch2_", open={2})
    meter = await rig.meter(Kw2mModbus(sim), answers={"unit1": "digital"})
    assert await checked(meter) == ("sound",)
    ch2 = child(meter, "ch2").id
    assert await checked(meter, device_id=ch2) == ("fault", ("missing_voltage", "l3"))
    assert meter.entries["ch2_check_installation"].device_id == ch2
    with pytest.raises(ServiceValidationError, match="measures no power"):
        await checked(meter, device_id=child(meter, "unit1").id)
    dr.async_get(rig.hass).async_update_device(
        ch2, disabled_by=dr.DeviceEntryDisabler.USER
    )
    with pytest.raises(ServiceValidationError, match="is disabled"):
        await checked(meter, device_id=ch2)


async def test_a_slow_or_silent_meter_gets_an_answer_within_15_seconds(rig):
    face = Me96Modbus(wire(Me96()))
    meter = await rig.meter(face, scan_interval=3600, timeout=10)
    meter.bus.slow[1] = 2
    began = time.time()
    assert await checked(meter) == ("sound",)
    assert time.time() - began < 15
    meter.bus.dead.add(1)
    began = time.time()
    with pytest.raises(HomeAssistantError, match="ME96SSHB 1"):
        await checked(meter)
    assert time.time() - began < 15


async def test_the_button_shows_words_and_a_picture(hass, rig, hass_client_no_auth):
    meter = await rig.meter(Me96Modbus(wire(Me96(), reversed={0})))
    dr.async_get(hass).async_update_device(meter.device.id, name_by_user="R&D ](x)")
    await meter.call("press", "check_installation")
    await meter.act("check_installation")
    (shown,) = persistent_notification._async_get_or_create_notifications(hass).values()
    assert shown["title"] == "Installation check: R&D ](x)"
    assert "cannot tell" in shown["message"]
    assert "Only if nothing generates here. Reversed CT on L1" in shown["message"]
    link = re.search(r"!\[R\\&D \\\]\(x\)\]\((.+)\)$", shown["message"])[1]
    client = await hass_client_no_auth()
    picture = await client.get(link)
    assert picture.content_type == "image/svg+xml"
    assert "φ -160°" in await picture.text()
    by_device = f"/api/panel_meter/check/{meter.device.id}.svg"
    assert (await client.get(by_device)).status == 404
    await meter.act("check_installation")
    assert (await client.get(link)).status == 404


def notices(hass):
    return [
        i for i in ir.async_get(hass).issues.values() if i.translation_key == "miswired"
    ]


async def looks(clock, count):
    for _ in range(count):
        clock.skip(300)
        await asyncio.sleep(3)


async def test_a_steady_fault_raises_one_notice_and_never_another(hass, rig, clock):
    sim = wire(Me96(), reversed={2})
    meter = await rig.meter(Me96Modbus(sim))
    await looks(clock, 2)
    assert not notices(hass)
    await looks(clock, 1)
    (notice,) = notices(hass)
    assert notice.translation_placeholders["findings"].startswith("- Reversed CT on L3")
    assert notice.is_persistent

    ir.async_delete_issue(hass, DOMAIN, notice.issue_id)
    await hass.config_entries.async_reload(meter.entry.entry_id)
    await looks(clock, 4)
    assert not notices(hass)


@pytest.mark.parametrize("by", ["itself", "the button", "deleting the meter"])
async def test_the_notice_goes_with_the_fault(hass, rig, clock, by):
    sim = wire(Me96(), cts=(0, 2, 1))
    meter = await rig.meter(Me96Modbus(sim))
    await looks(clock, 3)
    assert notices(hass)
    wire(sim)
    if by == "itself":
        await looks(clock, 3)
    elif by == "the button":
        await meter.call("press", "check_installation")
    else:
        hass.config_entries.async_remove_subentry(meter.entry, meter.subentry_id)
        await hass.async_block_till_done()
    assert not notices(hass)


async def test_solar_a_passing_fault_and_the_second_day_raise_none(hass, rig, clock):
    sim = wire(Me96())
    meter = await rig.meter(Me96Modbus(sim))
    sim.pin(active_power_l1=-8645)
    await looks(clock, 3)
    for lost in ({1}, {1}, set(), {1}):
        wire(sim, open=lost)
        await looks(clock, 1)
    meter.bus.dead.add(1)
    await looks(clock, 1)
    meter.bus.dead.clear()
    clock.skip(timedelta(days=1))
    await looks(clock, 4)
    assert meter["voltage_l2_n"] == "0.0"
    assert not notices(hass)
