"""Everything that changes a meter: first on the line, confirmed, and soon over."""

import asyncio
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from decimal import Decimal

from ..lines.scheduling.turns import Priority
from ..meters.confirm import confirm
from ..meters.driver import MeterError
from ..meters.points import Choice, Command, Counter, Pace, Reading, Value, is_output
from ..meters.resets import press_confirmed
from .meter import Meter
from .text.errors import translating

# Seconds in which a write is over, and one that restarts the meter's measurement.
_DEADLINE = 4.8
_DEADLINE_WITH_RESTART = 7.8
# A counter that was reset holds no more than this many hours' worth when read back.
_JUST_RESET = Decimal(5) / 3600


@asynccontextmanager
async def writing(meter: Meter, *, slow: bool = False) -> AsyncIterator[None]:
    """Put the exchanges inside first on the line, and translate their failure.

    They start once the meter is measuring and its scale is known.
    """
    await meter.driver.restart.wait()
    slow = slow or meter.driver.restarts_after_commands
    async with _first_on_line(meter, _DEADLINE_WITH_RESTART if slow else _DEADLINE):
        await meter.scale.async_ensure()
        yield


@asynccontextmanager
async def _first_on_line(meter: Meter, seconds: float) -> AsyncIterator[None]:
    with translating(meter.name), meter.line.scheduler.priority(Priority.WRITE):
        try:
            async with asyncio.timeout(seconds):
                yield
        except TimeoutError as err:
            raise MeterError(reason="write_timeout") from err


async def async_write(meter: Meter, key: str, value: Value) -> None:
    """Set a switch, number or choice, and show what the meter confirms."""
    point, restart = meter.points[key], meter.driver.restart
    output = is_output(point)
    slow = restart.under_way or (restart.seconds and not output)
    # Any setting may change the scale, and with it what a word means.
    held = {key} | {
        other
        for other in meter.polled_keys()
        if not output and meter.points[other].pace is not Pace.STATUS
    }
    with meter.holds.holding(held):
        try:
            async with _first_on_line(
                meter, _DEADLINE_WITH_RESTART if slow else _DEADLINE
            ):
                await meter.scale.async_ensure_profile()
                if isinstance(point, Choice) and point.unverified:
                    # Its entity must have seen the old code, to be able to put it back.
                    meter.async_take(await meter.driver.read(frozenset({key})))
                confirmed = await meter.driver.write(key, value)
        finally:
            if not output:
                meter.scale.async_invalidate()
        meter.async_take({key: confirmed})


async def async_press(meter: Meter, command: Command) -> None:
    """Run a command. Counters that it resets are booked up to the press."""
    keys = frozenset(command.resets)
    with meter.holds.holding(keys):
        # Extremes are read before and after, which leaves no time for a lost reply.
        async with writing(meter, slow=bool(command.extremes)):
            # If none is shown, one is enough to confirm by: CC-Link reads are slow.
            shown = keys & meter.polled_keys()
            before = await _async_book(meter, shown or command.resets[:1], Decimal(0))
            await _async_book_sums(meter, keys, Decimal(0))
            await press_confirmed(meter.driver, command)
            if before := {k: old for k, old in before.items() if old.value}:
                await confirm(lambda: _async_any_reset(meter, before))
    for pace in Pace:
        meter.async_poll_soon(pace)


async def async_preset(meter: Meter, key: str, value: Decimal) -> None:
    """Set a counter; its total carries on from where it was."""
    with meter.holds.holding({key}):
        async with writing(meter):
            await _async_book(meter, {key}, value)
            await _async_book_sums(meter, {key}, value)
            await meter.driver.preset(key, value)
    meter.scale.async_invalidate()
    meter.async_poll_soon(meter.points[key].pace)


async def _async_book(
    meter: Meter, keys: Collection[str], coming: Decimal
) -> dict[str, Reading]:
    """Book the counters as they stand, and tell the journal what comes next."""
    if not keys:
        return {}
    values, _ = await meter.scale.async_values(frozenset(keys))
    shown = meter.polled_keys()
    meter.async_take({key: values[key] for key in values.keys() & shown})
    for key in shown.intersection(keys):
        point = meter.points[key]
        if isinstance(point, Counter) and not point.follows_meter:
            meter.totals.expect(key, coming)
    return {key: value for key, value in values.items() if isinstance(value, Reading)}


async def _async_book_sums(
    meter: Meter, keys: Collection[str], coming: Decimal
) -> None:
    """Like `_async_book`, for the totals that include these counters."""
    others = meter.polled_keys().difference(keys)
    for key in keys:
        point = meter.points[key]
        if isinstance(point, Counter) and point.part_of and point.part_of in others:
            values, _ = await meter.scale.async_values(frozenset({key, point.part_of}))
            part, whole = values.get(key), values.get(point.part_of)
            if isinstance(part, Reading) and isinstance(whole, Reading):
                meter.async_take({point.part_of: whole})
                meter.totals.expect(point.part_of, whole.value - part.value + coming)


async def _async_any_reset(meter: Meter, before: dict[str, Reading]) -> bool:
    # The fullest counter tells best, and one is all that the line has time for.
    key = max(before, key=lambda key: before[key].value / before[key].resolution)
    now = (await meter.driver.read(frozenset({key}))).get(key)
    return isinstance(now, Reading) and (
        now.value < before[key].value or now.value <= (now.max_rate or 0) * _JUST_RESET
    )
