"""The ME96's Modbus registers (7.1), with the manual's marks of applicability.

A row's marks are for the NSR (3P4W, 3P3W), then for the SSH, SSR and SSE (3P4W, 3P3W,
1P3W, 1P2W each):

    o  applicable           .  reserved               x  illegal
    A  from ver. A (*4)     a  reserved from ver. A
    B  from ver. B (*7)     b  reserved from ver. B   8  reserved on ver. B (*8)

The manual does not say what an older meter answers where a mark starts with a later
version. Here it is reserved if some model as old has the address, and illegal if not.
"""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

from .channels import LINE_TO_LINE, LINE_TO_NEUTRAL, PHASES, POWERS
from .counters import ENERGIES, HOURS, PERIODS
from .models import Model, Wiring


class Form(Enum):
    """How a register's number is made."""

    RESERVED = auto()
    CHANNEL = auto()
    OCCURRENCE = auto()
    SIX_DIGITS = auto()
    LOW_DIGITS = auto()
    HIGH_DIGITS = auto()
    NINE_DIGITS = auto()
    SETTING = auto()
    FACTOR = auto()
    MODEL = auto()
    COMMAND = auto()
    MONITOR = auto()
    CLOCK = auto()
    MAC = auto()
    ALARM_ITEM = auto()
    ALARM_VALUE = auto()
    LIMIT = auto()


class Register(NamedTuple):
    """One value, of one to four words."""

    address: int
    form: Form
    name: str = ""
    scale: str | int = 0
    """A kind of multiplying factor, a fixed power of ten, or which of several."""
    words: int = 1
    writable: bool = False


type _Row = tuple[Register, str]

_ALL = "oo oooo oooo oooo"
_NONE = ".. .... .... ...."
_SS = "xx oooo oooo oooo"
_SS_RESERVED = "xx .... .... ...."
_HR = "xx oooo oooo ...."
_HRB = "xx BBBB BBBB xxxx"
_HRB_RESERVED = "xx bbbb bbbb xxxx"
_HRB_STAR = "xx Bbbb Bbbb xxxx"
_HRB_NOT_SINGLE = "xx BBBb BBBb xxxx"
_STAR = "o. o... o... o..."
_NOT_SINGLE = "oo ooo. ooo. ooo."
_SSE_FROM_A = "oo oooo oooo AAAA"
_SSE_FROM_B = "oo oooo oooo BBBB"
_STAR_SSE_FROM_A = "o. o... o... A..."
_ROLLING_W = ".. oooo AAAA ...."
_ROLLING = ".. AAAA AAAA ...."
_SINCE = {"A": 1, "a": 1, "B": 2, "b": 2}
_ORDERS = range(1, 32, 2)


def _reserved(first: int, last: int, marks: str = _NONE) -> Iterator[_Row]:
    for address in range(first, last + 1):
        yield Register(address, Form.RESERVED), marks


def _setting(
    address: int, name: str, marks: str, scale: int = 0, words: int = 1
) -> _Row:
    return Register(address, Form.SETTING, name, scale, words, True), marks


def _setup() -> Iterator[_Row]:
    """7.1(1)."""
    yield _setting(0x200, "wiring", _ALL)
    yield _setting(0x201, "line_voltage", "oo 8ooo 8ooo 8ooo", words=2)
    yield _setting(0x203, "primary_voltage", _STAR, -1, 2)
    yield _setting(0x205, "secondary_voltage", _ALL, -1, 2)
    yield _setting(0x207, "primary_current", _ALL, -1, 2)
    yield _setting(0x20A, "demand_time", _SSE_FROM_A)
    yield Register(0x20B, Form.COMMAND, scale=1, writable=True), _ALL
    yield Register(0x20C, Form.MONITOR, scale=1), _ALL
    for address in (0x209, 0x20D, 0x20E, 0x210, 0x212, 0x213):
        yield from _reserved(address, address)
    yield _setting(0x245, "secondary_current", _SS, words=2)
    yield _setting(0x247, "interval", "xx oooo AAAA ....")
    yield _setting(0x248, "subinterval", "xx oooo AAAA ....")
    yield Register(0x249, Form.COMMAND, scale=2, writable=True), _HR
    yield _setting(0x24A, "frequency", "xx oooo oooo 8888")
    yield Register(0x252, Form.MONITOR, scale=2), _ALL
    yield _setting(0x2E5, "co2_rate", _HRB, -3, 2)
    yield Register(0x2EE, Form.FACTOR, scale="one"), "xx AAAA AAAA AAAA"
    yield Register(0x2EF, Form.FACTOR, scale="line_voltage"), "xx o... o... o..."
    yield from _reserved(0x2F0, 0x2F1, _SS_RESERVED)
    kinds = ("current", "voltage", "power", "energy", "power_factor", "frequency")
    for address, kind in enumerate(
        (*kinds, "distortion", "distortion", "extended"), 0x2F2
    ):
        marks = "xx oooo oooo AAAA" if kind == "distortion" else _SS
        yield Register(address, Form.FACTOR, scale=kind), marks
    yield Register(0x2FB, Form.MODEL), _SS


def _channel(address: int, name: str, scale: str, marks: str, words: int = 1) -> _Row:
    return Register(address, Form.CHANNEL, name, scale, words), marks


def _occurrence(address: int, name: str, marks: str = _HRB) -> _Row:
    return Register(address, Form.OCCURRENCE, name, words=3), marks


def _measurements() -> Iterator[_Row]:
    """7.1(2)."""
    five = (*PHASES, "n", "average")
    four = ("_l1", "_l2", "_l3", "")
    star_b = "o. o... o... B..."
    demand = "oo ooo. ooo. AAA."
    # Names, their factor and marks, and where the value, maximum and minimum start.
    groups: list[tuple[list[str], str, Sequence[str], tuple[int, ...]]] = [
        (
            [f"current_{p}" for p in five],
            "current",
            (_ALL, _NOT_SINGLE, _NOT_SINGLE, _STAR, _NOT_SINGLE),
            (0x300, 0x32C, 0x35A),
        ),
        (
            [f"current_{p}_demand" for p in five],
            "current",
            (_SSE_FROM_A, demand, demand, _STAR_SSE_FROM_A, demand),
            (0x305, 0x331, 0x35F),
        ),
        (
            [f"voltage_{p}" for p in (*LINE_TO_LINE, "ll_average")],
            "line_voltage",
            [_ALL] + [_NOT_SINGLE] * 3,
            (0x30A, 0x337, 0x364),
        ),
        (
            [f"voltage_{p}" for p in (*LINE_TO_NEUTRAL, "ln_average")],
            "voltage",
            [_STAR] * 4,
            (0x30E, 0x33C, 0x368),
        ),
        (
            [f"power_factor{p}" for p in four],
            "power_factor",
            [_STAR] * 3 + [_ALL],
            (0x312, 0x341, 0x36C),
        ),
        (["frequency"], "frequency", [_ALL], (0x316, 0x345, 0x370)),
        (
            [f"active_power{p}" for p in four],
            "power",
            [_STAR] * 3 + [_ALL],
            (0x317, 0x346, 0x371),
        ),
        (["active_power_demand"], "power", [_ROLLING_W], (0x31E, 0x34D)),
        (
            [f"reactive_power{p}" for p in four],
            "power",
            [star_b] * 3 + [_SSE_FROM_B],
            (0x31F, 0x34E, 0x379),
        ),
        (
            [f"apparent_power{p}" for p in four],
            "power",
            [star_b] * 3 + ["o. oAAA oAAA BBBB"],
            (0x323, 0x352, 0x37D),
        ),
        (
            ["reactive_power_demand", "apparent_power_demand"],
            "power",
            [_ROLLING] * 2,
            (0x327, 0x356),
        ),
    ]
    yield from _reserved(0x300, 0x382)
    for names, scale, marks, starts in groups:
        for start, suffix in zip(starts, ("", "_max", "_min"), strict=False):
            for index, name in enumerate(names):
                yield _channel(start + index, name + suffix, scale, marks[index])
    for start, suffix in ((0x39D, ""), (0x3F3, "_max")):
        for address, name in ((start, "current"), (start + 2, "voltage")):
            yield _channel(
                address, f"{name}_unbalance{suffix}", "unbalance", _HRB_NOT_SINGLE, 2
            )
    yield from _reserved(0x3BA, 0x3C2, _HRB_RESERVED)
    for start, stage in ((0x3BD, "present"), (0x3C3, "predicted")):
        for address, name in enumerate(POWERS, start):
            yield _channel(address, f"{name}_demand_{stage}", "power", _HRB)
    for maximum, minimum, name in (
        (0x3C6, 0x3C9, "current_average"),
        (0x3CC, 0x3CF, "voltage_ll_average"),
        (0x3D2, 0x3D5, "voltage_ln_average"),
        (0x3D8, 0x3DB, "active_power"),
        (0x39A, 0x3DE, "power_factor"),
        (0x3E1, 0x3E4, "frequency"),
        (0x3E7, 0x3EA, "reactive_power"),
        (0x3ED, 0x3F0, "apparent_power"),
    ):
        where = _HRB_STAR if name == "voltage_ln_average" else _HRB
        yield _occurrence(maximum, f"{name}_max", where)
        yield _occurrence(minimum, f"{name}_min", where)


def _setup_2() -> Iterator[_Row]:
    """7.1(3), all of which came with ver. A."""
    with_module = "xx AAAA AAAA aaaa"
    yield from _reserved(0x400, 0x429, "xx aaaa aaaa aaaa")
    yield _setting(0x404, "logging_id", with_module)
    yield Register(0x406, Form.CLOCK, words=3, writable=True), with_module
    for slot, address in enumerate((0x40B, 0x411, 0x417, 0x438)):
        marks = "xx BBBB BBBB aaaa" if slot < 3 else _HRB
        yield Register(address, Form.ALARM_ITEM, "", slot, 1, True), marks
        yield Register(address + 1, Form.ALARM_VALUE, "", slot, 2, True), marks
    yield Register(0x42A, Form.MAC, words=4), with_module
    for address, name in (
        (0x42E, "ip_address"),
        (0x430, "subnet_mask"),
        (0x432, "gateway"),
    ):
        yield _setting(address, name, with_module, words=2)
    yield from _reserved(0x434, 0x437, _HRB_RESERVED)
    yield Register(0x435, Form.MONITOR, scale=3), _HRB
    yield Register(0x436, Form.FACTOR, scale="unbalance"), _HRB_NOT_SINGLE


def _counters() -> Iterator[_Row]:
    """7.1(4)."""

    def six(address: int, name: str, marks: str, scale: str = "energy") -> _Row:
        return Register(
            address, Form.SIX_DIGITS, name, scale, 2, scale == "energy"
        ), marks

    *quadrants, apparent = ENERGIES
    for index, name in enumerate(quadrants):
        marks = _SSE_FROM_B if index else _ALL
        for split, whole, scale in (
            (0x500, 0x518, "energy"),
            (0x50C, 0x524, "extended"),
        ):
            yield Register(split + 2 * index, Form.LOW_DIGITS, name, scale), marks
            yield Register(split + 2 * index + 1, Form.HIGH_DIGITS, name, scale), marks
            yield six(whole + 2 * index, name, marks, scale)
    apparent_marks = "xx oAAA AAAA BBBB"
    yield from _reserved(0x560, 0x569, _SS_RESERVED)
    yield six(0x55E, PERIODS[0], _HR)
    yield six(0x562, HOURS[0], _SS, "one")
    yield six(0x564, HOURS[1], _SS, "one")
    yield six(0x56A, PERIODS[1], _HR)
    yield six(0x56C, apparent, apparent_marks)
    yield six(0x5C4, "co2", _HRB_NOT_SINGLE)
    yield six(0x5CC, PERIODS[2], _HRB)
    each = (_SS, *["xx oooo oooo BBBB"] * 5, apparent_marks, _HR, _HR)
    for unit, start in enumerate((0x56E, 0x580, 0x592)):
        power = 3 * unit - 3
        for index, name in enumerate((*ENERGIES, *PERIODS[:2])):
            yield (
                Register(start + 2 * index, Form.NINE_DIGITS, name, power, 2),
                each[index],
            )
        yield Register(0x5CE + 2 * unit, Form.NINE_DIGITS, PERIODS[2], power, 2), _HRB


def _limits() -> Iterator[_Row]:
    """7.1(5). 0624h to 0628h say "lower", but 7.2(20) has only upper limits."""
    line = "oo .ooo .ooo .ooo"
    yield from _reserved(0x61E, 0x61F)
    yield from _reserved(0x62E, 0x639, "xx aaaa aaaa aaaa")
    for address, item, power, marks in (
        (0x600, "current_demand_upper", -2, _SSE_FROM_A),
        (0x602, "voltage_ln_upper", -2, _STAR),
        (0x604, "current_upper", -2, _ALL),
        (0x606, "power_factor_upper", -3, _ALL),
        (0x608, "frequency_upper", -1, _ALL),
        (0x60A, "current_harmonic_upper", -1, _SSE_FROM_A),
        (0x60C, "voltage_distortion_upper", -1, _SSE_FROM_A),
        (0x60E, "active_power_demand_upper", 0, _ROLLING_W),
        (0x610, "active_power_upper", 0, _ALL),
        (0x612, "reactive_power_upper", 0, _SSE_FROM_B),
        (0x614, "current_demand_lower", -2, _SSE_FROM_A),
        (0x616, "voltage_ln_lower", -2, _STAR),
        (0x618, "current_lower", -2, _ALL),
        (0x61A, "power_factor_lower", -3, _ALL),
        (0x61C, "frequency_lower", -1, _ALL),
        (0x620, "active_power_lower", 0, _ALL),
        (0x622, "reactive_power_lower", 0, _SSE_FROM_B),
        (0x624, "current_n_demand_upper", -2, _STAR_SSE_FROM_A),
        (0x626, "current_n_upper", -2, _STAR),
        (0x628, "current_n_harmonic_upper", -1, _STAR_SSE_FROM_A),
        (0x62A, "voltage_ll_upper", -2, line),
        (0x62C, "voltage_ll_lower", -2, line),
        (0x63A, "reactive_power_demand_upper", 0, "xx AAAA AAAA aaaa"),
        (0x63C, "apparent_power_demand_upper", 0, "xx AAAA AAAA aaaa"),
        *(
            (start + 2 * index, f"{name}_demand_{stage}_upper", 0, _HRB)
            for start, stage in ((0x63E, "present"), (0x644, "predicted"))
            for index, name in enumerate(POWERS)
        ),
        (0x64A, "current_unbalance_upper", -2, _HRB),
        (0x64C, "voltage_unbalance_upper", -2, _HRB),
    ):
        yield Register(address, Form.LIMIT, item, power, 2, True), marks


def _order_marks(order: int | str, wirings: str, nsr: str, beyond: str = "xx") -> str:
    """Spread the SSH's marks for a harmonic over the other series."""
    from_a = wirings.replace("o", "A")
    if isinstance(order, str):
        return f"{nsr} {wirings} {wirings} {from_a}"
    if order <= 13:
        return f"{nsr} {wirings} {wirings} ...."
    return f"{beyond} {wirings} {from_a if order <= 19 else '....'} ...."


def _harmonics() -> Iterator[_Row]:
    """7.1(6) to (16)."""
    values: tuple[int | str, ...] = ("total", *_ORDERS)
    ratios: tuple[int | str, ...] = ("total", *_ORDERS[1:])
    star, delta, every = ("o...", "o."), (".ooo", ".o"), ("oooo", "oo")
    to_neutral = [(f"voltage_{label}", star) for label in LINE_TO_NEUTRAL]
    lines = [
        ("voltage_l1_l2", delta),
        ("voltage_l2_l3", (".oo.", ".o")),
        ("", ("....", "..")),
    ]
    currents = [
        ("current_l1", every),
        ("current_l2", ("oo..", "oo")),
        ("current_l3", ("ooo.", "oo")),
        ("current_n", star),
    ]
    for rms, ratio, scale, channels in (
        (0x700, 0xA00, "voltage", to_neutral),
        (0x800, 0xB00, "line_voltage", lines),
        (0x900, 0xC00, "current", currents),
    ):
        for start, orders, item, factor in (
            (rms, values, "harmonic", scale),
            (ratio, ratios, "distortion", "distortion"),
        ):
            for row, order in enumerate(orders):
                for address, (name, where) in enumerate(
                    channels, start + row * len(channels)
                ):
                    yield _channel(
                        address,
                        f"{name}_{item}_{order}",
                        factor,
                        _order_marks(order, *where),
                    )

    for rms, ratio, group, scale, where, timed in (
        (0xD00, 0x1000, "voltage_ln", "voltage", star, _HRB_STAR),
        (0xE00, 0x1100, "voltage_ll", "line_voltage", delta, "xx bBBB bBBB xxxx"),
    ):
        yield from _reserved(rms, rms + 7)
        yield _channel(
            rms + 1, f"{group}_harmonic_1_max", scale, _order_marks(1, *where)
        )
        for address, order in enumerate(ratios, ratio):
            yield _channel(
                address,
                f"{group}_distortion_{order}_max",
                "distortion",
                _order_marks(order, *where),
            )
        yield _occurrence(ratio + 0x10, f"{group}_distortion_total_max", timed)

    yield from _reserved(0xF00, 0xF2B)
    for group, where, addresses in (
        ("current", every, (*range(0xF00, 0xF0C), *range(0xF4E, 0xF53))),
        ("current_n", star, (*range(0xF0F, 0xF2C, 4), *range(0xF53, 0xF5C))),
    ):
        for address, order in zip(addresses, values, strict=True):
            marks = _order_marks(order, *where, ".." if address < 0xF2C else "xx")
            yield _channel(address, f"{group}_harmonic_{order}_max", "current", marks)
    yield _occurrence(0xF5C, "current_harmonic_total_max")


def _mark(marks: str, model: Model, wiring: Wiring) -> str:
    series = marks.split()[("NSR", "SSH", "SSR", "SSE").index(model.series)]
    mark = series[("3P4W", "3P3W", "1P3W", "1P2W").index(wiring.system)]
    if mark == "8":
        return "." if model.version == 2 else "o"
    if mark not in _SINCE:
        return mark
    if model.version >= _SINCE[mark]:
        return "o" if mark.isupper() else "."
    oldest = min(_SINCE.get(other, 0) for other in marks if other not in " x")
    return "." if model.version >= oldest else "x"


@cache
def register_map(model: Model, wiring: Wiring) -> dict[int, Register]:
    """The register that each legal address is part of. Later rows overlay earlier."""
    registers = {}
    for block in (_setup, _measurements, _setup_2, _counters, _limits, _harmonics):
        for register, marks in block():
            mark = _mark(marks, model, wiring)
            if (
                register.name.startswith(
                    ("current_l2_harmonic", "current_l2_distortion")
                )
                and wiring is Wiring.DELTA_2CT
                and model.series != "NSR"
            ):
                mark = "."  # note 1 of 7.1(8) and (11)
            if mark == ".":
                register = Register(
                    register.address, Form.RESERVED, words=register.words
                )
            if mark != "x":
                for offset in range(register.words):
                    registers[register.address + offset] = register
    return registers
