"""The page to print."""

from html import unescape
import re

from homeassistant.components.frontend.storage import async_user_store
import pytest

from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from tests.reports.month import Month, act, schedules, shop

pytestmark = pytest.mark.starts_at("2027-02-01 00:00")
NAME = '<img src=x onerror="alert(1)"> & {{ 7 * 7 }}'


@pytest.fixture
async def page(rig, hass_client_no_auth):
    async def page(statement):
        reply = await (await hass_client_no_auth()).get(statement["page_url"])
        assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
        return await reply.text()

    return page


def words(html):
    return " ".join(
        unescape(re.sub("<[^>]*>", " ", html.partition("</style>")[2])).split()
    )


async def test_it_has_all_that_a_tenant_checks_and_names_stay_text(rig, clock, page):
    month = await Month.begin(rig, clock, "Asia/Tokyo", "2027-03-01", ("Shop", NAME))
    month.run("2027-03-02 16:00")
    month.run("2027-03-03 00:00", read=False)
    month.run("2027-03-04")
    month.run("2027-03-04", lambda time: 0, NAME)
    bands = await schedules(
        rig.hass, day={"mon tue wed fri": ["06:00-12:00", "13:00-22:00"]}
    )
    statement = await month.statement(
        "2027-03-01", "2027-03-04", bands=bands, title=NAME
    )
    html = await page(statement)
    for part in (
        f"{NAME} Not issued",
        "2027-03-01 00:00 – 2027-03-04 00:00 Asia/Tokyo",
        "Day Mon–Wed 06:00–12:00, 13:00–22:00; Fri 06:00",
        f"Shop 1,320.0 {NAME} 0.0 Sum: Energy import 1,320.0",
        "Shop Model ME96SSHB",
        "Demand window 30 min",
        "Energy import (kWh) 1,000.0 2,320.0 1,320.0",
        "Energy import (kWh) 1,000.0 1,000.0 0.0",
        "Day 980.0 90.0 30.00 2027-03-01 08:00 Other times 340.0 30.0 30.00",
        *statement["meters"][0]["notes"],
    ):
        assert part in words(html)
    assert not re.search(r"<(script|img|link|a)\b|url\(|https?:", html)
    # 440 kWh a day, where 500 are 70 high. Of the second day, 120 are estimated.
    assert re.findall(r"v(-[\d.]+)h", html) == ["-61.6", "-44.8", "-61.6", "-16.8"]


async def test_it_is_in_the_users_language_and_number_format(
    rig, clock, page, hass_admin_user
):
    month = await Month.begin(rig, clock, "Europe/Istanbul", "2027-03-01")
    month.run("2027-04-05", lambda time: shop(time) / 16)

    async def shown(**data):
        return words(
            await page(await month.statement("2027-03-01", "2027-04-05", **data))
        )

    turkish = await shown(language="tr")
    assert "Tüketim dökümü" in turkish
    assert "01.03.2027 00:00" in turkish
    assert "1.000,0 1.962,5 962,5" in turkish
    assert "2027-04" in turkish
    assert "Energy import (kWh) 1.000,0" in await shown(language="de")
    rig.hass.config.components.add("frontend")
    store = await async_user_store(rig.hass, hass_admin_user.id)
    await store.async_set_item(
        "language", {"language": "ja", "number_format": "quote_decimal"}
    )
    assert "受電電力量 (kWh) 1'000.0" in await shown(user=hass_admin_user)


async def test_it_names_the_ratio_and_leaves_out_totals_that_never_moved(
    rig, clock, page
):
    sim = Mpr60s(ct_ratio=200)
    sim.pin(energy_export=5)
    meter = await rig.meter(Mpr60sModbus(sim))
    clock.skip(7200)
    await meter.poll()
    await rig.hass.config_entries.async_unload(meter.entry.entry_id)
    statement = await act(
        rig.hass, "statement", device_id=meter.device.id, start="2027-01-31"
    )
    (figures,) = statement["meters"]
    assert figures["energy_export"]["used"] == 0
    text = words(await page(statement))
    assert f"{meter.device.serial_number} Ratio, already applied CT ×200, VT ×1" in text
    assert "export" not in text
