"""The live list of circuits, and the ratings that are typed into it."""

import asyncio
import threading

from homeassistant.components.energy.data import async_get_manager
from homeassistant.helpers import device_registry as dr
from homeassistant.setup import async_setup_component
import pytest

from custom_components.panel_meter.runtime.site import SITE
from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus
from tests.miswired import wire
from tests.rig import DOMAIN, me96
from tests.switchboard.conftest import Refused


@pytest.mark.starts_at("2027-03-10 23:55")
async def test_a_row_is_live_and_today_begins_at_midnight(hass, rig, open_page):
    await hass.config.async_set_time_zone("UTC")
    face = me96(current_l1=30, current_l2=60, current_l3=45, active_power=36_000)
    face.meter.pin(energy_import=100)
    meter = await rig.meter(face)
    page = await open_page()
    await asyncio.sleep(20)
    face.meter.pin(energy_import=100.2)
    (row,) = (await page.look(20)).values()
    assert (row["power"], row["current"], row["phase"]) == (36_000, 60, "L2")
    assert (row["imbalance"], row["today"], row["troubles"]) == (33, 0.2, [])
    assert "load" not in row and "today_since" in row

    await page.look(290)
    face.meter.pin(energy_import=100.5)
    await page.ask("rate", device_id=row["id"], rating="breaker_rating", text="50")
    (row,) = (await page.look(15)).values()
    assert (row["today"], row["load"], row["troubles"]) == (0.3, 120, ["overload"])
    assert "today_since" not in row and meter["breaker_load"] == "120.0"
    page.sent.clear()
    await page.look(20)
    assert page.sent == []


async def test_live_figures_do_not_wait_for_a_busy_journal(hass, rig, open_page):
    await rig.meter(me96(active_power=36_000, energy_import=100))
    await asyncio.sleep(30)
    free = threading.Event()
    busy = threading.Thread(
        target=hass.data[SITE].journal.run, args=[lambda _: free.wait()]
    )
    busy.start()
    try:
        page = await open_page()
        (row,) = (await page.look(0.25)).values()
    finally:
        free.set()
        busy.join()
    assert row["power"] == 36_000 and "today" not in row
    (row,) = (await page.look()).values()
    assert row["today"] == 0


async def test_one_phase_and_an_idle_circuit_have_no_imbalance(rig, open_page):
    single = Me96Modbus(Me96("ME96SSRA", "1P2W"))
    single.meter.pin(current_l1=20)
    idle = me96(current_l1=0.6, current_l2=0, current_l3=0)
    await rig.add(await rig.serve({1: single, 2: idle}), (1, 2))
    rows = (await (await open_page()).look()).values()
    assert [(r["current"], r.get("phase"), r.get("imbalance")) for r in rows] == [
        *((0.6, "L1", None), (20, None, None))
    ]


async def test_troubles_come_and_go(hass, rig, open_page):
    swapped = wire(Me96("ME96SSRA"), cts=(0, 2, 1))
    faces = {1: Me96Modbus(Me96("ME96SSRA")), 2: Me96Modbus(swapped)}
    faces[1].meter.pin(energy_import=100, active_power=0)
    port = await rig.serve(dict(faces))
    line, page = await rig.add(port, (1, 2)), await open_page()

    async def troubles(after):
        return [row["troubles"] for row in (await page.look(after)).values()]

    assert await troubles(20) == [[], []]
    faces[1].meter.raise_alarm("current_upper")
    faces[1].meter.pin(voltage_l1_n=0)
    await line[2].act("check_installation", response=True)
    assert await troubles(25) == [["phase_lost", "alarm"], ["miswired"]]
    await line.reload()
    del port.bus.devices[1]
    assert await troubles(45) == [["away"], ["miswired"]]
    faces[1].meter.unpin("voltage_l1_n")
    faces[1].meter.clear_alarm("current_upper")
    faces[1].meter.pin(energy_import=103)
    port.bus.devices[1] = faces[1]
    wire(swapped)
    await line[2].act("check_installation", response=True)
    assert await troubles(120) == [["question"], []]


async def test_circuits_stand_under_what_feeds_them(
    recorder_mock, hass, rig, open_page
):
    assert await async_setup_component(hass, "energy", {})
    line = await rig.add(await rig.serve({n: me96() for n in range(1, 5)}), range(1, 5))
    names = "Feeder 10", "Lathe", "Main", "feeder 9"
    for number, name in enumerate(names, 1):
        dr.async_get(hass).async_update_device(
            line[number].device.id, name_by_user=name
        )
    ten, lathe, main, nine = (line[n].entity_id("energy_import") for n in range(1, 5))
    page, manager = await open_page(), await async_get_manager(hass)

    async def order(*feeds, grids=()):
        devices = [{"stat_consumption": a, "included_in_stat": b} for a, b in feeds]
        sources = [{"type": "grid", "stat_energy_from": grid} for grid in grids]
        manager.data = {"energy_sources": sources, "device_consumption": devices}
        return [" " * row["depth"] + name for name, row in (await page.look()).items()]

    assert await order() == ["feeder 9", "Feeder 10", "Lathe", "Main"]
    feeds = (ten, None), (lathe, "sensor.foreign"), ("sensor.foreign", ten)
    assert await order(*feeds, grids=[main]) == [
        *("Main", " Feeder 10", "  Lathe", "feeder 9")
    ]
    assert await order(*feeds, grids=[main, nine]) == [
        *("Feeder 10", " Lathe", "feeder 9", "Main")
    ]
    assert len(await order((ten, nine), (nine, ten))) == 4
    dr.async_get(hass).async_update_device(
        line[2].device.id, disabled_by=dr.DeviceEntryDisabler.USER
    )
    assert "Lathe" not in await order()


async def test_each_circuit_of_a_meter_has_its_own_breaker(
    rig, open_page, hass_read_only_access_token
):
    sim = Kw2m(ch2=True)
    sim.pin(ch2_current_l1=10, ch2_current_l2=12, ch2_current_l3=11)
    meter, page = await rig.meter(Kw2mModbus(sim)), await open_page()
    first, second = (await page.look()).values()

    async def rate(text, rating="breaker_rating", page=page):
        return await page.ask("rate", device_id=second["id"], rating=rating, text=text)

    for text, amps in {
        "1,250": 1250,
        "0.125": 0.125,
        " 31,5 a": 31.5,
        "": None,
    }.items():
        assert await rate(text) == amps
    assert await rate("６.６００Ｖ", "nominal_voltage") == 6600
    for text in "-5", "1e3", "nan", "63 kA", "50000":
        with pytest.raises(Refused, match="bad_rating"):
            await rate(text)
    with pytest.raises(Refused, match="unauthorized"):
        await rate("16", page=await open_page(hass_read_only_access_token, live=False))
    await rate("16")
    first, second = (await page.look()).values()
    assert (first.get("rating"), second["load"]) == (None, 75)
    assert meter["ch2_breaker_load"] == "75.0" and "breaker_load" not in meter.entries


async def test_the_page_waits_for_the_front_end_and_follows_the_language(
    hass, rig, hass_ws_client, hass_client_no_auth
):
    assert await async_setup_component(hass, DOMAIN, {})
    assert "frontend" not in hass.config.components
    assert await async_setup_component(hass, "frontend", {})
    await hass.async_block_till_done()
    await hass.config.async_update(language="ja")
    await hass.async_block_till_done()
    socket = await hass_ws_client(hass)
    await socket.send_json_auto_id({"type": "get_panels"})
    panel = (await socket.receive_json())["result"]["switchboard"]
    assert (panel["title"], panel["require_admin"]) == ("配電盤", False)
    browser = await hass_client_no_auth()
    script = await browser.get(panel["config"]["_panel_custom"]["module_url"])
    assert "customElements.define" in await script.text()


async def test_a_page_of_the_owners_keeps_its_address(hass, rig, caplog):
    own = {"name": "switchboard", "module_url": "/local/own.js"}
    assert await async_setup_component(hass, "panel_custom", {"panel_custom": [own]})
    assert await async_setup_component(hass, DOMAIN, {})
    await hass.async_block_till_done()
    assert "another one is at /switchboard" in caplog.text
