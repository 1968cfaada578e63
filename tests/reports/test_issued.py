"""An issued statement stays as it is, and later ones tell what has changed."""

import asyncio
import re
import sqlite3
from unittest.mock import patch

from homeassistant.components.http.ban import KEY_FAILED_LOGIN_ATTEMPTS
from homeassistant.exceptions import (
    HomeAssistantError,
    ServiceValidationError,
    Unauthorized,
)
from homeassistant.helpers import device_registry as dr
import pytest

from custom_components.panel_meter.journal.file import File
from custom_components.panel_meter.journal.journal import Journal
from custom_components.panel_meter.runtime.site import SITE
from tests.journal_file import on_disk, start_with
from tests.reports.month import EVERY_DAY, IMPORT, Month, act, local, schedules
from tests.reports.site import record

pytestmark = pytest.mark.starts_at("2027-02-01 00:00")
FIRST, SECOND, THIRD = ((f"2027-03-0{n}", f"2027-03-0{n + 1}") for n in (1, 2, 3))


@pytest.fixture
async def month(rig, clock):
    month = await Month.begin(rig, clock, "Asia/Tokyo", FIRST[0])
    month.run("2027-03-01 18:00")
    clock.move_to(local("2027-03-02 01:00"))
    return month


def notes(statement):
    return " ".join(statement["meters"][0]["notes"])


async def test_it_outlasts_a_kill_and_all_changes_until_its_link_is_withdrawn(
    month, clock, hass_client_no_auth
):
    hass, browser = month.hass, await hass_client_no_auth()
    issued = await month.statement(*FIRST, issue=True, title="March")
    links = [issued["page_url"], issued["url"]]
    assert all(re.fullmatch(r"[a-z/-]+[0-9a-f]{64}\.[a-z]+", link) for link in links)
    files = [await (await browser.get(link)).read() for link in links]
    assert files[1].decode("utf-8-sig") == issued["csv"]

    await start_with(hass, on_disk(hass))
    month.run("2027-03-09")
    dr.async_get(hass).async_update_device(month.ids[0], name_by_user="Renamed")
    await hass.config.async_update(language="ja")
    assert await act(hass, "issued_statement", number=1) == issued
    assert [await (await browser.get(link)).read() for link in links] == files
    second = await month.statement(*SECOND, issue=True)
    assert (second["number"], second["url"] == issued["url"]) == (2, False)

    await act(hass, "withdraw_statement_link", False, number=1)
    await start_with(hass, on_disk(hass))
    for link in links:
        reply = await browser.get(link)
        assert (reply.status, "取り消され" in await reply.text()) == (410, True)
    assert not hass.http.app[KEY_FAILED_LOGIN_ATTEMPTS]
    assert (await browser.get(second["url"])).status == 200
    kept = await act(hass, "issued_statement", number=1)
    assert (kept["meters"], kept["page_url"]) == (issued["meters"], None)
    listed = (await act(hass, "issued_statement"))["statements"]
    assert [(s["number"], s["title"], s["meters"], s["withdrawn"]) for s in listed] == [
        (2, None, ["Renamed"], False),
        (1, "March", ["Shop"], True),
    ]


async def test_only_administrators_issue_withdraw_and_send(
    month, hass_admin_user, hass_read_only_user
):
    hass, guest = month.hass, hass_read_only_user
    assert "number" not in await month.statement(*FIRST, user=guest)
    assert (await month.statement(*FIRST, issue=True, user=hass_admin_user))[
        "number"
    ] == 1
    for call in (
        month.statement(*FIRST, issue=True, user=guest),
        act(hass, "withdraw_statement_link", False, guest, number=1),
        act(hass, "send_statements", False, guest, recipients={}),
    ):
        with pytest.raises(Unauthorized):
            await call
    with pytest.raises(ServiceValidationError, match="with the number 2"):
        await act(hass, "issued_statement", number=2)


async def test_the_same_statement_gets_one_number(month):
    twice = await asyncio.gather(*(month.statement(*FIRST, issue=True) for _ in "12"))
    assert twice[0] == twice[1]
    month.run("2027-03-03")
    anew = await month.statement(*FIRST, issue=True)
    assert anew["number"] == 2
    assert "already stated this period, as 380 kWh" in notes(anew)
    assert "difference now is +60 kWh" in notes(anew)
    assert (await month.statement(*SECOND))["meters"][0]["corrections"] == []


async def test_a_later_change_is_told_once_by_band_so_that_all_is_billed(month):
    bands = await schedules(month.hass, day={EVERY_DAY: ["06:00-22:00"]})
    first = await month.statement(*FIRST, bands=bands, issue=True)
    assert "closing total is an earlier one" in notes(first)
    month.run("2027-03-05")
    preview, second, third = [
        await month.statement(*period, issue=issue)
        for period, issue in ((SECOND, False), (SECOND, True), (THIRD, True))
    ]
    (correction,) = second["meters"][0]["corrections"]
    assert preview["meters"] == second["meters"]
    assert correction == {
        "number": 1,
        "start": first["start"],
        "end": first["end"],
        "total": IMPORT,
        "unit": "kWh",
        "amount": 60,
        "bands": {"schedule.day": 40, "other": 20},
    }
    assert "changed by +60 kWh (Day +40 kWh, Other times +20 kWh)" in notes(second)
    assert second["csv"].splitlines()[1].endswith(",60,,2")
    assert notes(third) == ""
    billed = [statement["sum"][IMPORT]["used"] for statement in (first, second, third)]
    assert sum(billed) + correction["amount"] == 3 * 440


async def test_time_that_would_be_billed_twice_or_never_is_named(month):
    month.run("2027-03-05")
    await month.statement(*FIRST, issue=True)
    assert notes(await month.statement("2027-03-01 12:00", "2027-03-03")) == (
        "The time from 2027-03-01 12:00 to 2027-03-02 00:00 is also in statement 1."
    )
    assert "covers the time from 2027-03-02 00:00" in notes(
        await month.statement(*THIRD)
    )


async def test_a_statistic_is_corrected_too_but_not_for_rows_that_are_lost(
    clock, recorder_mock, rig
):
    month = await Month.begin(rig, clock, "UTC", "2027-03-05")
    hass, asked = rig.hass, {"statistic_id": "gas:boiler"}
    record(hass, "gas:boiler", local(FIRST[0]), local(THIRD[1]), each=2)
    await month.statement(*FIRST, issue=True, **asked)
    record(hass, "gas:boiler", local(FIRST[0]), local(THIRD[1]), each=1.5)
    assert "changed by -12 kWh." in notes(await month.statement(*SECOND, **asked))
    recorder_mock.async_clear_statistics(["gas:boiler"])
    record(hass, "gas:boiler", local("2027-03-01 12:00"), local(THIRD[1]))
    assert notes(await month.statement(*SECOND, **asked)) == ""


async def test_what_cannot_be_kept_is_not_issued(month):
    hass = month.hass
    with (
        patch.object(
            File, "commit", side_effect=sqlite3.OperationalError("disk is full")
        ),
        pytest.raises(HomeAssistantError, match="disk is full"),
    ):
        await month.statement(*FIRST, issue=True)
    assert await act(hass, "issued_statement") == {"statements": []}
    assert (await month.statement(*FIRST, issue=True))["number"] == 1

    with (
        patch.object(Journal, "on_disk", False),
        pytest.raises(ServiceValidationError, match="could not be kept"),
    ):
        await month.statement(*FIRST, issue=True, title="Another")


async def test_the_number_of_a_damaged_entry_is_not_given_again(month):
    await month.statement(*FIRST, issue=True)
    await month.hass.data[SITE].async_commit(
        lambda file: file.put_statement(1, None, "{")
    )
    assert (await month.statement(*FIRST, issue=True))["number"] == 2
