"""The adapter: a changed or slow recorder costs no more than the filling."""

import asyncio
import sys

from homeassistant.components.recorder import Recorder, get_instance, statistics, tasks
from homeassistant.exceptions import HomeAssistantError
import pytest

from custom_components.panel_meter.accounting import recorder
from tests.accounting.backfill.site import IMPORT, at, frozen, recorder_config, site  # noqa: F401

pytestmark = frozen

BREAKS = {
    "a function is gone": lambda patch: patch.delattr(
        statistics, "get_last_statistics"
    ),
    "a class is gone": lambda patch: patch.delattr(tasks, "SynchronizeTask"),
    "a module is gone": lambda patch: patch.setitem(sys.modules, tasks.__name__, None),
    "a signature differs": lambda patch: patch.setattr(
        Recorder, "async_adjust_statistics", lambda self, request: None
    ),
}


@pytest.mark.parametrize("change", BREAKS)
async def test_a_changed_recorder_turns_off_only_the_filling(site, change):  # noqa: F811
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


@pytest.mark.parametrize(("seconds", "answered"), [(1, 310), (3600, 0)])
async def test_the_timeout_is_for_the_query_and_not_for_the_queue(
    recorder_mock, hass, monkeypatch, seconds, answered
):
    monkeypatch.setattr(
        get_instance(hass), "async_add_executor_job", lambda _: asyncio.sleep(seconds)
    )
    monkeypatch.setattr(get_instance(hass), "async_periodic_statistics", lambda: None)
    began = hass.loop.time()
    results = await asyncio.gather(
        *(recorder.async_last_shown(hass, {}) for _ in range(310)),
        return_exceptions=True,
    )
    assert results.count(None) == answered
    # A database that is stuck holds all of them up only once.
    assert answered or hass.loop.time() - began < 31


async def test_rows_at_given_hours_reach_back_over_gaps(site):  # noqa: F811
    await site.inherit("sensor.a_energy", {at(1): (5, 1), at(2): (7, 3)})
    await site.inherit("sensor.b_energy", {at(1, days=-400): (9, 4)})
    ids = ["sensor.a_energy", "sensor.b_energy", "sensor.c_energy"]
    times = [at(hour).timestamp() for hour in (1, 2, 7)]
    found = await recorder.async_rows_at(site.hass, ids, times)
    assert [[row.sum for _, row in sorted(found[t].items())] for t in times] == [
        [4],
        [1, 4],
        [3, 4],
    ]
