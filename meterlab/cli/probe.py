"""Scan a real line, by reading only, and show what is on it.

examples:
  panel-meter probe modbus_tcp gateway.local:502
  panel-meter probe modbus_serial /dev/ttyUSB0 --baudrate 9600 --addresses 1-5
  panel-meter probe modbus_serial /dev/ttyUSB0 --addresses 3 --dump dump.json
  panel-meter probe modbus_tcp gateway.local --dump dump.json --registers 0x2000-0x2050
  panel-meter probe modbus_serial /dev/ttyUSB0 --baudrate 9600 --parity n --listen

A line has one master: disable it in Home Assistant first, or use --listen.
CC-Link cannot be probed, since even reading it means writing to the PLC.
"""

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
import json
from pathlib import Path

from .catalogue import FRAMINGS
from .command import MISUSED, CommandError, progress, table, within
from .dump import Dump, Seen

_COLUMNS = {
    "Voltage": (("voltage_l1_n", "voltage_l1_l2", "voltage"), "V"),
    "Current": (("current_l1", "current"), "A"),
    "Power": (("active_power",), "W"),
    "Energy": (("energy_import",), "kWh"),
}


def add_arguments(parser: ArgumentParser) -> None:
    """Describe the arguments."""
    add = parser.add_argument
    add("line", choices=list(FRAMINGS), metavar="KIND", help="one of %(choices)s")
    add("place", metavar="PLACE", help="HOST, HOST:PORT, or a serial device")
    add("--addresses", help="such as 1-5,7 (default: 1-31, and 255 on modbus_tcp)")
    add(
        "--timeout",
        type=within(float, 0.2, 60),
        default=1.5,
        metavar="SECONDS",
        help="the longest wait for a reply (default: %(default)s)",
    )
    add(
        "--gap",
        type=within(int, 0, 5000),
        default=0,
        metavar="MS",
        help="quiet time between messages (default: none)",
    )
    add(
        "--generation",
        action=BooleanOptionalAction,
        help="whether power may flow backwards here, for the installation check",
    )
    add(
        "--listen",
        nargs="?",
        const=25.0,
        type=within(float, 1, 86400),
        metavar="SECONDS",
        help="send nothing, and show what another master asks and how often "
        "(default: for %(const)g s)",
    )
    add(
        "--scan-anyway",
        action="store_true",
        help="scan although replies or noise are heard on the line",
    )
    add("--json", action="store_true", help="print every value as JSON, not a table")
    add(
        "--dump",
        type=Path,
        metavar="FILE",
        help="save the registers in a new file, for `check` and `simulate --replay`",
    )
    add(
        "--registers",
        type=_ranges,
        metavar="RANGES",
        help="also save these holding and input registers, such as 0-99,0x2000-0x2050 "
        "(default: 0-255 of a device that is not recognised)",
    )
    add(
        "--meter-file",
        action="append",
        type=Path,
        default=[],
        metavar="FILE",
        help="try a meter file of your own too; may be repeated",
    )
    add = parser.add_argument_group("serial lines").add_argument
    add("--baudrate", type=within(int, 300, 1_000_000), help="default: 19200")
    add(
        "--parity",
        type=str.lower,
        choices=("n", "e", "o"),
        help="default: e for Modbus, o for MEWTOCOL",
    )
    add("--stopbits", type=int, choices=(1, 2), default=1, help="default: 1")


def _ranges(text: str) -> list[range]:
    ranges = []
    for part in text.split(","):
        start, _, end = part.partition("-")
        try:
            first, last = int(start, 0), int(end or start, 0)
        except ValueError:
            first, last = 1, 0
        if not 0 <= first <= last <= 0xFFFF:
            raise ArgumentTypeError(
                f"{part!r} is not a range such as 0-99 or 0x10-0x4F"
            )
        ranges.append(range(first, last + 1))
    return ranges


async def run(args: Namespace) -> None:
    """Scan, print and save."""
    if args.dump and args.dump.exists():
        raise CommandError(f"{args.dump} exists already. Give another --dump.")
    if args.registers and not args.dump:
        raise CommandError("--registers needs --dump.", MISUSED)
    # It takes seconds to import, which --help should not wait for.
    from .listen import listen
    from .survey import survey
    from .verdicts import report

    if args.listen:
        await listen(args)
        return
    devices = await survey(args)
    results = [seen.result for seen in devices.values()]
    if args.json:
        print(json.dumps({"version": 1, "devices": results}, indent=2))
    else:
        heads = ("Address", "Meter", "Wiring", *_COLUMNS)
        print(table([heads, *map(_row, devices.values())]))
        for text in report(results):
            print(text)
    if args.dump:
        Dump(args.line, devices).save(args.dump)
        progress(f"Saved {args.dump}")
    if errors := [f"{r['address']}: {r['error']}" for r in results if "error" in r]:
        raise CommandError("\n".join(["Not every meter could be read.", *errors]))


def _row(seen: Seen) -> list[str]:
    result = seen.result
    values = result.get("values", {})
    meter = ["answers, not recognised", ""]
    if result["model"]:
        meter = [
            f"{result['manufacturer']} {result['model']}",
            result["wiring"].upper(),
        ]
    readings = [
        next((f"{values[k]} {unit}" for k in keys if values.get(k) is not None), "")
        for keys, unit in _COLUMNS.values()
    ]
    return [str(result["address"]), *meter, *readings]
