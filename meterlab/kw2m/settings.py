"""The settings of the Modbus list, 1.4.3: what each word reads, and what it does."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from .meter import Kw2m

CALENDAR = range(0xC695, 0xC698)


class Setting(NamedTuple):
    """One word that can be written."""

    read: Callable[[], int]
    write: Callable[[int], None]
    highest: int = 1


def _command(run: Callable[[], None]) -> Setting:
    return Setting(lambda: 0, lambda word: run() if word else None)


def _mode(chosen: set[str], name: str) -> Setting:
    return Setting(
        lambda: name in chosen,
        lambda word: chosen.add(name) if word else chosen.discard(name),
    )


def settings(meter: Kw2m) -> Iterator[tuple[int, Setting]]:
    """Yield a meter's settings with their addresses, all but the calendar."""
    # Only the examples of 1.4.1 have this one.
    yield 0x5D, Setting(lambda: meter.rate, partial(setattr, meter, "rate"), 9999)
    yield 0xC365, _command(partial(meter.reset_pulse_count, "", 1))
    for i in range(2):
        yield meter.level_outputs_at + i, _mode(meter.levels, f"output_{i + 1}")
    for at in meter.unlisted:
        words = meter.unlisted
        yield (
            at,
            Setting(partial(words.__getitem__, at), partial(words.__setitem__, at)),
        )
    for n, kind in enumerate(meter.units):
        unit = f"unit{n}_" if n else ""
        for c, prefix in ((0, unit and f"{unit}ch1_"), (5, f"{unit}ch2_")):
            if prefix in meter.circuits:
                for address, setting in _circuit(meter, prefix):
                    yield address + 1000 * n + 100 * c, setting
        for i in range(3 * (kind == "leakage")):
            reset = partial(meter.reset_leakage_alarm, unit, i + 1)
            yield 0xD2FC + 100 * (n + 4) + i, _command(reset)
        for i in range(2 * (kind == "digital")):
            reset = partial(meter.reset_pulse_count, unit, i + 1)
            yield 0xD6DA + 100 * n + i, _command(reset)
        for i in range(4 * (kind == "digital")):
            yield 0xDC90 + 100 * n + i, _mode(meter.levels, f"{unit}output_{i + 1}")


def _circuit(meter: Kw2m, prefix: str) -> Iterator[tuple[int, Setting]]:
    for address, element in ((0xC361, None), (0xC362, 1), (0xC363, 2), (0xC364, 3)):
        yield address, _command(partial(meter.reset_energy, prefix, element))
    yield 0xC366, _command(partial(meter.reset_hour_meters, prefix))
    yield 0xC367, _command(partial(meter.reset_logs, prefix))
    yield 0xC36C, _mode(meter.maintenance, prefix)
