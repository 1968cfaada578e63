"""A fill can be previewed, and the last one undone."""

from datetime import datetime

from homeassistant.exceptions import HomeAssistantError
import pytest

from tests.recorded_site import IMPORT, at, frozen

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
        {time: round(kwh, 1) for time, kwh in shown.items() if abs(kwh) > 1e-6}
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
    # The 97.4 kWh of 3¾ hours, shared out evenly again.
    assert [shown[at(h)] for h in (10, 11)] == pytest.approx([126, 26], abs=0.15)


async def test_fills_are_undone_one_by_one_and_statements_are_as_before(site):
    await outage(site, logged=False)
    before = await site.statement(at(9), at(13))
    await site.backfill(days=1)
    await site.away_until(at(15, 10))
    for _ in range(2):
        await site.meter.act("undo_backfill")
    assert await refusal(site) == "nothing_to_undo"
    assert await site.statement(at(9), at(13)) == before
    assert min(await site.bars()) == at(8)

    assert (await site.backfill(days=1))[IMPORT] > 20
    await site.check(at(15, days=-1), at(15))


async def test_a_row_that_someone_has_replaced_is_left_as_it_is(site):
    await outage(site)
    await site.inherit(site.meter.entity_id(IMPORT), {at(10): (1, 40)})
    before = await site.rows()
    await site.meter.act("undo_backfill")
    assert (await site.rows())[:3] == before[:3]
