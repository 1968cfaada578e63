"""A statement's link needs no login, and an old one says that it is old."""

from datetime import timedelta
import re

from homeassistant.components.http.ban import KEY_FAILED_LOGIN_ATTEMPTS
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest

from custom_components.panel_meter.reports.statements.issued import Documents
from custom_components.panel_meter.reports.statements.links import Links


@pytest.fixture
async def offer(rig):
    assert await async_setup_component(rig.hass, "http", {})
    rig.hass.http.register_view(links := Links())
    days = {"start": "2027-02-01", "end": "2027-03-01"}
    return lambda text: links.async_offer(Documents(days | {"csv": text}, "")) + ".csv"


@pytest.fixture
async def browser(hass, offer, hass_client_no_auth):
    yield await hass_client_no_auth()
    assert not hass.http.app[KEY_FAILED_LOGIN_ATTEMPTS]


async def statuses(browser, *links):
    return [(await browser.get(link)).status for link in links]


async def test_a_link_has_nothing_that_markdown_reads(offer, browser):
    link = offer("kWh")
    assert re.fullmatch(r"[a-z/-]+[0-9a-f]{64}\.csv", link)
    assert await (await browser.get(link)).read() == b"\xef\xbb\xbfkWh"


async def test_a_link_works_for_a_day(offer, browser, clock):
    first = offer("a")
    clock.set_wall(dt_util.utcnow() + timedelta(hours=23))
    second = offer("b")
    assert await statuses(browser, first, second) == [200, 200]
    clock.set_wall(dt_util.utcnow() + timedelta(hours=2))
    assert await statuses(browser, first, second) == [410, 200]


async def test_newer_files_push_the_oldest_out(offer, browser):
    links = [offer("a" * n) for n in (9_000_000, 1, 9_000_000)]
    assert await statuses(browser, *links[:2]) == [410, 200]


@pytest.mark.parametrize(
    ("link", "language", "says"),
    [
        (f"/api/panel-meter/statement/{'0' * 64}.csv", "en", "This link has expired"),
        ("/api/panel-meter/statement/cut0ff", "tr", "süresi doldu"),
        (f"/api/panel_meter/statement/{'0' * 32}.csv?authSig=a.b.c", "ja", "期限切れ"),
    ],
)
async def test_an_old_link_gets_a_page(hass, browser, link, language, says):
    await hass.config.async_update(language=language)
    reply = await browser.get(link)
    assert (reply.status, reply.content_type) == (410, "text/html")
    assert says in await reply.text()
