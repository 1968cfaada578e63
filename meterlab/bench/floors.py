"""The least time in which a wire can carry each meter's default values.

The addresses are the manuals'. Nothing here comes from the integration's read plan.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import combinations

from meterlab.bus import Wire

WIRE = Wire(19200, turnaround=0.02, bits=11)

type Values = dict[str, range]
"""The registers of each value, by the key of its entity."""


def _row(first: int, size: int, *keys: str) -> Values:
    return {
        key: range(first + size * i, first + size * (i + 1))
        for i, key in enumerate(keys)
    }


_CURRENTS = ("current_l1", "current_l2", "current_l3")
_VOLTAGES = ("voltage_l1_n", "voltage_l2_n", "voltage_l3_n")
_POWERS = ("active_power_l1", "active_power_l2", "active_power_l3")

# 7.1(1), (2) and (4), with the finest counters at 230 V and 100 A. The integration
# reads the neutral current and the relays as well.
ME96 = {
    **_row(0x020C, 1, "alarm"),
    **_row(0x0300, 1, *_CURRENTS),
    **_row(0x030E, 1, *_VOLTAGES),
    **_row(0x0315, 1, "power_factor", "frequency", *_POWERS, "active_power"),
    **_row(0x0322, 1, "reactive_power"),
    **_row(0x0326, 1, "apparent_power"),
    **_row(0x0524, 2, "energy_import", "energy_export"),
}
KW2M = {
    **_row(0x0070, 4, "energy_import"),
    **_row(0x00A0, 4, "energy_export"),
    **_row(0x00C5, 1, "power_factor"),
    **_row(0x00C8, 4, *_POWERS, "active_power"),
    **_row(0x00E4, 4, "reactive_power"),
    **_row(0x00F4, 4, "apparent_power"),
    **_row(0x0106, 2, *_VOLTAGES),
    **_row(0x0116, 2, *_CURRENTS, "current_n"),
    **_row(0x0123, 1, "frequency"),
    **_row(0x012A, 1, "relay_1", "relay_2"),
}
# The 32-bit table.
MPR60S = {
    **_row(0x4000, 2, *_VOLTAGES, *_CURRENTS),
    **_row(0x400E, 2, *_POWERS),
    **_row(0x4036, 2, "frequency", "active_power", "reactive_power", "apparent_power"),
    **_row(0x4078, 2, "energy_import", "energy_export"),
    **_row(0x4090, 2, "relay_1", "power_factor", "current_n"),
}

_MOST_REGISTERS = 125
_MOST_OF_A_KW2M = 26
_MOST_MONITORED = 16
# Seconds for which a KW2M keeps the wire after each reply (1.2).
_KW2M_HOLD_OFF = 0.02


def _exchange(request: int, reply: int) -> float:
    return WIRE.seconds(request) + WIRE.turnaround + WIRE.seconds(reply)


def modbus_read(registers: int) -> float:
    """Give the seconds for function 03."""
    return _exchange(8, 5 + 2 * registers)


def _kw2m_read(registers: int) -> float:
    return modbus_read(registers) + _KW2M_HOLD_OFF


def mewtocol_read(words: int) -> float:
    """Give the seconds for RD from a KW2M."""
    return _exchange(20, 9 + 4 * words) + _KW2M_HOLD_OFF


def mewtocol_monitor(words: int) -> float:
    """Give the seconds for MG from a KW2M."""
    return _exchange(9, 14 + 4 * words) + _KW2M_HOLD_OFF


def least_time(
    values: Iterable[range], read: Callable[[int], float], limit: int
) -> float:
    """Give the seconds for the best way to cut values into reads."""
    ordered = sorted(values, key=lambda value: value.start)

    @cache
    def rest(first: int) -> float:
        return min(
            (
                read(size) + rest(last + 1)
                for last in range(first, len(ordered))
                if (size := ordered[last].stop - ordered[first].start) <= limit
            ),
            default=0,
        )

    return rest(0)


def least_mewtocol_time(values: Sequence[range]) -> float:
    """Give the seconds for RD, with the best choice of neighbouring values on MG."""
    runs: list[list[range]] = []
    for value in sorted(values, key=lambda value: value.start):
        if not runs or runs[-1][-1].stop != value.start:
            runs.append([])
        runs[-1].append(value)
    times = []
    for count in range(len(runs) + 1):
        for chosen in combinations(runs, count):
            monitored = {value for run in chosen for value in run}
            if (words := sum(map(len, monitored))) <= _MOST_MONITORED:
                others = set(values) - monitored
                times.append(
                    (mewtocol_monitor(words) if words else 0)
                    + least_time(others, mewtocol_read, _MOST_OF_A_KW2M)
                )
    return min(times)


ME96_FLOOR = least_time(ME96.values(), modbus_read, _MOST_REGISTERS)
KW2M_FLOOR = least_time(KW2M.values(), _kw2m_read, _MOST_OF_A_KW2M)
MPR60S_FLOOR = least_time(MPR60S.values(), modbus_read, _MOST_REGISTERS)
MEWTOCOL_FLOOR = least_mewtocol_time(list(KW2M.values()))
