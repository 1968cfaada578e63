"""Watch a real Home Assistant from outside."""

import asyncio
import re

RECORD = re.compile(r"^(?=\d{4}-\d\d-\d\d )", re.MULTILINE)
# Home Assistant says these of every custom integration, and of how it was started.
EXPECTED = re.compile(
    "which has not been tested by Home Assistant|Skipping pip installation"
)
OURS = re.compile(r"panel_meter|modbus|serialx|slmp|\[homeassistant\]", re.IGNORECASE)
# What a loaded machine causes, whatever the code does.
SLOW = re.compile(r"is taking (over|longer)|took [\d.]+ seconds|Waiting (on|for) integ")


def complaints(log):
    """Return the warnings and errors in a log that concern the integration."""
    records = RECORD.split(log.read_text())
    assert any(map(EXPECTED.search, records)), "this is not the log, or it is too quiet"
    return [
        record
        for record in records
        if OURS.search(record) and not (EXPECTED.search(record) or SLOW.search(record))
    ]


async def eventually(ask, expected, seconds=60):
    """Wait until a question gets the expected answer."""
    for _ in range(seconds * 4):
        if (answer := await ask()) == expected:
            return
        await asyncio.sleep(0.25)
    raise AssertionError(f"{answer!r} and not {expected!r}")
