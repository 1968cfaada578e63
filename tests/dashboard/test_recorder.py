"""The adapter: a recorder that has changed costs no more than the statistics."""

import sys

from homeassistant.components.recorder import db_schema, tasks
from homeassistant.exceptions import HomeAssistantError
import pytest

from tests.recorded_site import IMPORT, at, frozen

pytestmark = frozen

BREAKS = {
    "a class is gone": lambda patch: patch.delattr(tasks, "RecorderTask"),
    "a module is gone": lambda patch: patch.setitem(sys.modules, tasks.__name__, None),
    "a table is gone": lambda patch: patch.delattr(db_schema, "StatisticsRuns"),
}


@pytest.mark.parametrize("change", BREAKS)
async def test_a_changed_recorder_turns_off_only_the_filling(site, change):
    site.me96()
    site.hold(10)
    site.clock.move_to(at(8, 55))
    await site.add()
    await site.run_until(at(9, 5))
    with pytest.MonkeyPatch.context() as patch:
        BREAKS[change](patch)
        await site.stop()
        site.clock.move_to(at(12, 10))
        await site.start()
        assert float(site.meter[IMPORT]) > 52_030
        with pytest.raises(HomeAssistantError) as raised:
            await site.backfill(days=1)
    assert raised.value.translation_key == "recorder_changed"
    assert [notice.translation_key for notice in site.notices] == ["filling_off"]
    assert list(await site.bars()) == [at(8)]

    await site.skip_to(at(12, 11))
    await site.recorder_catches_up()
    assert (await site.bars())[at(10)] == pytest.approx(10, abs=0.15)
