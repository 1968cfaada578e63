"""A fill can be previewed, and the last one undone."""

from datetime import datetime

from homeassistant.exceptions import HomeAssistantError
import pytest

from tests.accounting.backfill.site import IMPORT, at, frozen
from tests.rig import DOMAIN, until

pytestmark = frozen


async def outage(site, *, logged=True):
    site.me96()
    site.hold(10, 31, 4, 55, 12)
    site.clock.move_to(at(8, 50))
    await site.add()
    await site.run_until(at(9, 5))
    site.sim.log.enabled = logged
    await site.away_until(at(12, 50))
    await site.run_until(at(13))
    site.sim.log.enabled = True


async def used(site):
    """Give the bars that hold any energy."""
    return [
        {time: round(kwh, 6) for time, kwh in shown.items() if abs(kwh) > 1e-6}
        for shown in [await site.bars(period=each) for each in ("hour", "5minute")]
    ]


async def refusal(site):
    with pytest.raises(HomeAssistantError) as raised:
        await site.meter.act("undo_backfill")
    return raised.value.translation_key


async def test_a_preview_changes_nothing_and_tells_what_the_fill_then_does(site):
    await outage(site, logged=False)
    rows, before = await site.everything(), await site.bars()
    preview = await site.meter.act("backfill", response=True, days=8, preview=True)
    await site.retry()
    assert await site.everything() == rows
    assert await refusal(site) == "nothing_to_undo"

    assert await site.backfill(days=8) == preview["hours"]
    after = await site.bars()
    changes = {
        datetime.fromisoformat(change["start"]): change
        for change in preview["changes"][IMPORT]
    }
    assert at(11) in changes and at(20, days=-8) in changes
    for hour, kwh in after.items():
        old = before.get(hour, 0)
        change = changes.get(hour, {"before": old, "after": old})
        assert (change["before"], change["after"]) == pytest.approx(
            (old, kwh), abs=1e-5
        )


async def test_the_action_is_undone_after_a_restart_and_can_be_done_again(site):
    await outage(site, logged=False)
    before = await used(site)
    hours = await site.backfill(days=1)
    filled = await used(site)
    await site.line.reload()
    await site.read_until_shown()
    assert await site.meter.act("undo_backfill", response=True) == {"hours": hours}
    await site.retry()
    assert await used(site) == before
    assert await refusal(site) == "nothing_to_undo"

    await site.backfill(days=1)
    assert await used(site) == filled


async def test_undoing_an_automatic_fill_keeps_an_adjustment_made_since(site):
    await outage(site)
    await site.adjust(at(10), 100)
    await site.meter.act("undo_backfill")
    await site.run_until(at(13, 10))
    shown = await site.bars()
    assert [shown[at(h)] for h in range(9, 13)] == pytest.approx(
        [31 / 12, 100, 0, 102 - 31 / 12], abs=0.15
    )


async def test_it_is_not_undone_if_that_would_make_a_negative_bar(site):
    await outage(site)
    await site.adjust(at(11), -50)
    before = await site.everything()
    assert await refusal(site) == "adjusted_since_fill"
    assert await site.everything() == before


async def test_it_is_not_undone_if_someone_has_replaced_its_rows(site):
    await outage(site)
    await site.inherit(site.meter.entity_id(IMPORT), {at(10): (1, 40)})
    assert await refusal(site) == "adjusted_since_fill"


async def test_the_record_of_a_fill_goes_with_the_meter_and_may_be_damaged(site):
    await outage(site)
    store = f"{DOMAIN}.fill.{site.meter.subentry_id}"
    site.storage[store]["data"]["steps"] = [[1]]
    assert await refusal(site) == "nothing_to_undo"
    site.hass.config_entries.async_remove_subentry(
        site.line.entry, site.meter.subentry_id
    )
    await until(lambda: store not in site.storage)
