"""The measurement values of the Modbus list, 1.4.3, by their addresses as printed."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import cache
from typing import NamedTuple

ENERGIES = (
    "energy_import",
    "reactive_energy_import",
    "apparent_energy",
    "energy_export",
    "reactive_energy_export",
)
POWER_DEMANDS = (
    "active_power",
    "reactive_power",
    "apparent_power",
    "active_power_export",
    "reactive_power_export",
)
CURRENTS = ("current_l1", "current_l2", "current_l3")
HOUR_METERS = tuple(f"load_{s}_time" for s in ("on", "standby", "off", "maintenance"))
TARIFFS = ("t1", "t2", "t3", "t4", "t")

_ELEMENTS = ("_l1", "_l2", "_l3", "")
_TO_NEUTRAL = [f"voltage_{p}" for p in ("l1_n", "l2_n", "l3_n", "l_n_average")]
_TO_LINE = [f"voltage_{p}" for p in ("l1_l2", "l2_l3", "l3_l1", "l_l_average")]
_AMPERES = [*CURRENTS, "current_average"]


class Cell(NamedTuple):
    """A value in the list, low word first. Without a step it is a date and time."""

    name: str
    address: int
    size: int
    step: Decimal | None
    """What one count is worth: in V, A, W, kWh, h, %, °C, and mA of leakage."""
    limit: int | None = None
    """The count at which a counter starts again."""
    writable: bool = False
    x_only: bool = False


def _row(
    address: int,
    names: Iterable[str],
    size: int,
    step: str,
    limit: int | None = None,
    *,
    writable: bool = False,
    x_only: bool = False,
) -> Iterator[Cell]:
    for n, name in enumerate(names):
        at = address + n * size
        yield Cell(name, at, size, Decimal(step), limit, writable, x_only)


def _four(name: str, suffix: str = "") -> list[str]:
    return [name + element + suffix for element in _ELEMENTS]


def _peak(name: str, address: int, *, x_only: bool) -> Iterator[Cell]:
    size, step = (2, "0.001") if name.startswith("current") else (4, "1")
    yield Cell(f"{name}_time", address, 3, None, x_only=True)
    yield from _row(address + 3, [name], size, step, x_only=x_only)


def _circuit() -> Iterator[Cell]:
    for address, name in zip((0x64, 0x74, 0x84, 0x94, 0xA4), ENERGIES, strict=True):
        yield from _row(address, _four(name), 4, "0.001", 10**16, writable=True)
    yield from _row(0xC2, _four("power_factor"), 1, "0.001")
    yield from _row(0xC8, _four("active_power"), 4, "1")
    yield from _row(0xD8, _four("reactive_power"), 4, "1")
    yield from _row(0xE8, _four("apparent_power"), 4, "1")
    yield from _row(0x106, _TO_NEUTRAL, 2, "0.01")
    yield from _row(0x10E, _TO_LINE, 2, "0.01")
    yield from _row(0x116, [*CURRENTS, "current_n", "current_average"], 2, "0.001")
    yield from _row(0x120, _four("frequency"), 1, "0.01")
    yield from _row(0x131, [f"{name}_demand" for name in POWER_DEMANDS], 2, "1")
    yield from _row(0x13B, [f"{name}_demand" for name in CURRENTS], 2, "0.001")
    yield from _row(0x149, HOUR_METERS, 2, "0.1", 10**6)
    yield from _row(0x159, _four("energy_import", "_fine"), 2, "0.00001", 10**9)
    yield from _row(0x2D0, _four("conversion_import"), 4, "0.01", 10**16)
    yield from _row(0x2E0, _four("conversion_export"), 4, "0.01", 10**16)

    yield from _row(1000, ("voltage_unbalance", "current_unbalance"), 1, "0.01")
    for thd, second, names in (
        (0x02, 0x0E, _TO_NEUTRAL),
        (0x06, 0x86, _TO_LINE),
        (0x0A, 0xFE, _AMPERES),
    ):
        yield from _row(1000 + thd, [f"{name}_thd" for name in names], 1, "0.01")
        for x in range(2, 32):
            ratios = [f"{name}_harmonic_{x}_ratio" for name in names]
            yield from _row(1000 + second + 4 * (x - 2), ratios, 1, "0.01")

    # The last two dates are printed at 01E4h and 01EBh, against the MEWTOCOL list.
    dates = (0x1BC, 0x1C3, 0x1CA, 0x1D1, 0x1D8, 0x1DF, 0x1E6, 0x1ED)
    for address, name in zip(dates, POWER_DEMANDS + CURRENTS, strict=True):
        yield from _peak(f"{name}_demand_max", 1000 + address, x_only=False)
    monthly = (1000 + 0x1F4, 1000 + 0x3BB, 2000 + 0x19A, 2000 + 0x361, 3000 + 0x140)
    for mm in range(1, 13):
        for t, tariff in enumerate(TARIFFS):
            suffix = f"_demand_max_month_{mm}_{tariff}"
            for address, name in zip(monthly, POWER_DEMANDS, strict=True):
                yield from _peak(name + suffix, address + 7 * t + 35 * mm, x_only=True)
            for address, name in zip((0x307, 0x30C, 0x311), CURRENTS, strict=True):
                at = 3000 + address + 15 * t + 75 * mm
                yield from _peak(name + suffix, at, x_only=True)
    for direction, addresses in (
        ("import", (0x368, 0x378, 0x388, 0x398)),
        ("export", (0x3A8, 0x3B8, 0x3C8, 0x3D8)),
    ):
        for t, address in enumerate(addresses, 1):
            names = _four(f"conversion_{direction}", f"_tariff_{t}")
            yield from _row(4000 + address, names, 4, "0.01", 10**16, x_only=True)


def _numbered(name: str, count: int) -> list[str]:
    return [f"{name}_{n}" for n in range(1, count + 1)]


def _unit(kind: str) -> Iterator[Cell]:
    inputs = {"main": 1, "digital": 2}.get(kind, 0)
    outputs = {"digital": 4, "analog": 0}.get(kind, 2)
    counts = _numbered("pulse_count", inputs)
    yield from _row(0x124, counts, 2, "1", 10**6, writable=True)
    yield from _row(0x128, _numbered("input", inputs), 1, "1")
    yield from _row(0x12A, _numbered("output", outputs), 1, "1")
    if kind == "main":
        yield from _row(0x145, ["energy_pulse"], 4, "0.001", 10**16, writable=True)
        totals = [f"{name}_demand_total" for name in POWER_DEMANDS]
        yield from _row(0x16E3, totals, 4, "1")
    elif kind == "analog":
        yield from _row(0x320, _numbered("analog_input", 3), 2, "1")
        yield from _row(0x32C, _numbered("temperature", 2), 1, "0.1")
    elif kind == "leakage":
        yield from _row(0x16DA, _numbered("leakage_current", 3), 2, "0.1")
        yield from _row(0x16E0, _numbered("alarm_leakage", 3), 1, "1")


@cache
def cells(kind: str) -> dict[int, Cell]:
    """Give the values of a `circuit`, or of a kind of unit, by each word's address."""
    listed = _circuit() if kind == "circuit" else _unit(kind)
    return {cell.address + n: cell for cell in listed for n in range(cell.size)}
