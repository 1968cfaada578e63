"""Whatever happens, each figure is right or is marked.

`MODEL_SEEDS=0-499` runs other seeds, and `MODEL_SEEDS=7,19` only those.
"""

import asyncio
import logging
import os

from homeassistant.util import dt as dt_util
import pytest

from tests.clock import skipping
from tests.model.checks import Checks, no_bar_is_negative
from tests.model.host import one_entity
from tests.model.story import Story

HAPPENINGS = 5


def seeds():
    for part in os.environ.get("MODEL_SEEDS", "0-2,495").split(","):
        first, _, last = part.partition("-")
        yield from range(int(first), int(last or first) + 1)


async def live_through(seed, folder):
    with skipping(asyncio.get_running_loop(), "2027-01-01") as clock, one_entity():
        story = Story(seed, clock, folder, no_bar_is_negative)
        try:
            async with story.port:
                await story.begin()
                for _ in range(HAPPENINGS):
                    await story.go_on()
                    if not story.error:
                        await story.catch_up()
                        await Checks(story).all()
                await story.put_right()
                await story.answer()
                await story.catch_up()
                await (checks := Checks(story)).all()
                await checks.a_second_pass_writes_nothing()
        except Exception as failure:
            story.tell("fails")
            failure.add_note("\n".join(story.told))
            raise
        finally:
            if story.host.hass:
                await story.host.stop()
            dt_util.set_default_time_zone(dt_util.UTC)


@pytest.mark.real_time
@pytest.mark.parametrize("seed", list(seeds()))
def test_each_figure_is_right_or_marked(seed, tmp_path, socket_enabled, caplog):
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(live_through(seed, tmp_path))
    assert not [
        record.getMessage()
        for record in caplog.records
        if record.levelno >= logging.ERROR and record.exc_info
    ]
