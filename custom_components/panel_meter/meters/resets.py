"""Confirm a reset by the extremes or alarms that it clears. Meters may ignore one."""

from collections.abc import Mapping

from .confirm import confirm
from .driver import Driver, MeterError
from .points import Command, Value


async def press_confirmed(driver: Driver, command: Command) -> None:
    """Run a command, and wait until it shows. Raises `LineError`."""
    keys = frozenset(command.releases).union(*command.extremes)
    before = await driver.read(keys) if keys else {}
    await driver.press(command.key)

    async def restarted() -> bool:
        now = await driver.read(keys)
        return not _spread(command, now) or any(
            _below(now.get(high), before.get(high))
            or (low.endswith("_min") and _below(before.get(low), now.get(low)))
            for high, low in command.extremes
        )

    async def released() -> bool:
        return not all((await driver.read(standing)).values())

    if _spread(command, before):
        await confirm(restarted, driver.restart_time * driver.restarts_after_commands)
    if standing := frozenset(key for key in command.releases if before.get(key)):
        try:
            await confirm(released)
        except MeterError as err:
            raise MeterError(reason="alarm_persists") from err


def _spread(command: Command, values: Mapping[str, Value]) -> bool:
    """Tell if a maximum stands above what it would start again from."""
    return any(
        _below(values.get(low), values.get(high)) and _below(0, values.get(high))
        for high, low in command.extremes
    )


def _below(low: Value, high: Value) -> bool:
    return isinstance(low, int | float) and isinstance(high, int | float) and low < high
