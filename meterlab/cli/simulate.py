"""Serve simulated meters on a loopback port or a pseudo-terminal.

examples:
  panel-meter simulate
  panel-meter simulate 1-8=ME96SSHB 9=ME96NSR/3P3W_2CT KW2M-X MPR60S --port 5020
  panel-meter simulate --line modbus_serial --link ./meters --baudrate 9600
  panel-meter simulate 1-3=ME96SSRB --dead 2 --faults 0.2 --fault late --fault lost
  panel-meter simulate 3=ME96SSHB 20=KW2M-X --gateway queueing --gateway deaf
  panel-meter simulate --line cclink 1-4=ME96SSHB ME110SR-C/3P3W
  panel-meter simulate --line modbus_serial --master fronius
  panel-meter simulate --replay dump.json
"""

from argparse import ArgumentParser, Namespace
import asyncio
from contextlib import AsyncExitStack
from pathlib import Path
import re
import time
from typing import Any, NamedTuple

from meterlab.bus import Bus, Wire
from meterlab.cclink import Plc
from meterlab.faults import Fault
from meterlab.gateways import GATEWAYS, second_master
from meterlab.master import HABITS, Master
from meterlab.ports import Port, SerialPort, TcpPort, UdpPort

from . import dump
from .catalogue import FRAMINGS, HIGHEST, MODELS, protocol_of
from .command import MISUSED, CommandError, port_error, table, within

_METER = re.compile(r"(?:(\d{1,9})(?:-(\d{1,9}))?=)?([^/=]+)(?:/(.+))?")
# Of an ME96, as a YAML hub might read it.
_A_VOLTAGE = 0x030E


class Placed(NamedTuple):
    """A device at an address, and how it is listed."""

    device: Any
    model: str
    wiring: str = ""


def add_arguments(parser: ArgumentParser) -> None:
    """Describe the arguments."""
    parser.set_defaults(serves=True)
    add = parser.add_argument
    add(
        "meters",
        nargs="*",
        metavar="[ADDRESS[-LAST]=]MODEL[/WIRING]",
        help="a meter, at the first free address unless one is given "
        "(default: one meter)",
    )
    add("--list", action="store_true", help="list the models and wirings, and exit")
    add(
        "--line",
        choices=[*FRAMINGS, "cclink"],
        metavar="KIND",
        help="one of %(choices)s (default: modbus_tcp, or that of the dump)",
    )
    add(
        "--port",
        type=within(int, 1, 65535),
        help="TCP or UDP port (default: a free one)",
    )
    add("--link", type=Path, help="give the pseudo-terminal this path as well")
    add(
        "--baudrate",
        type=within(int, 300, 1_000_000),
        help="take as long as a wire at this speed (default: answer at once)",
    )
    add("--replay", type=Path, metavar="DUMP", help="answer as in a dump from `probe`")
    add(
        "--master",
        choices=list(HABITS),
        metavar="KIND",
        help="play another master on an RTU line, which polls the first meter: "
        + ", ".join(f"{name} ({habit.model})" for name, habit in HABITS.items()),
    )
    add("--seed", type=int, default=0, help="vary the loads and the faults")
    add = parser.add_argument_group("faults").add_argument
    add(
        "--faults",
        type=within(float, 0, 1),
        metavar="SHARE",
        help="spoil this share of the replies, from 0 to 1 (0.1 with --fault alone)",
    )
    add(
        "--fault",
        action="append",
        choices=[fault.value for fault in Fault],
        metavar="KIND",
        help="spoil them only so; may be repeated: %(choices)s",
    )
    add(
        "--dead",
        action="append",
        type=int,
        default=[],
        metavar="ADDRESS",
        help="keep this meter silent; may be repeated",
    )
    add("--echo", action="store_true", help="hand every request back first")
    add(
        "--twin",
        action="append",
        type=int,
        default=[],
        metavar="ADDRESS",
        help="let two meters share this address; may be repeated",
    )
    add(
        "--gateway",
        action="append",
        choices=GATEWAYS,
        default=[],
        metavar="KIND",
        help="play a gateway that misbehaves; may be repeated: "
        + "; ".join(f"'{name}' {kind.summary}" for name, kind in GATEWAYS.items()),
    )
    add(
        "--second-master",
        action="store_true",
        help="have another client read the first meter each second, through the "
        "gateway 'broadcasting'",
    )


async def run(args: Namespace) -> None:
    """Serve until stopped."""
    if args.list:
        rows = [(n, " ".join(m.faces), " ".join(m.wirings)) for n, m in MODELS.items()]
        print(table([("Model", "Protocols", "Wirings"), *rows]))
        return
    line, placed = _line_and_meters(args)
    for option in ("dead", "twin"):
        if absent := set(getattr(args, option)) - placed.keys():
            raise CommandError(f"--{option} {min(absent)}: no meter is there.", MISUSED)
    async with AsyncExitStack() as stack:
        where = await _serve(stack, line, placed, args)
        rows = [(str(a), p.model, p.wiring) for a, p in sorted(placed.items())]
        print(table([("Address", "Model", "Wiring"), *rows]))
        print(f"Serving {line} on {where}. Ctrl-C stops.", flush=True)
        await asyncio.Event().wait()


def _line_and_meters(args: Namespace) -> tuple[str, dict[int, Placed]]:
    usual = "modbus_rtu_over_tcp" if args.master else "modbus_tcp"
    line, placed = args.line or usual, {}
    if args.replay:
        saved = dump.load(args.replay)
        line = args.line or saved.line
        if line not in FRAMINGS or protocol_of(line) != protocol_of(saved.line):
            raise CommandError(f"A dump of {saved.line} cannot be served on {line}.")
        replay = dump.REPLAYS[protocol_of(line)]
        placed = {
            address: Placed(replay(seen), "(replayed)")
            for address, seen in saved.devices.items()
        }
    protocol = protocol_of(line)
    default = "KW2M-X" if protocol == "mewtocol" else "ME96SSHB"
    if args.master:
        if line not in {"modbus_serial", "modbus_rtu_over_tcp"}:
            raise CommandError(f"--master does not go with {line}.", MISUSED)
        default = HABITS[args.master].model
    # Those that name their address choose first.
    for text in sorted(args.meters, key=lambda text: "=" not in text):
        _place(placed, text, protocol, args.seed)
    if not placed:
        _place(placed, default, protocol, args.seed)
    return line, placed


def _place(placed: dict[int, Placed], text: str, protocol: str, seed: int) -> None:
    def wrong(why: str) -> CommandError:
        return CommandError(f"{text}: {why}.", MISUSED)

    if not (match := _METER.fullmatch(text.upper())):
        raise wrong("write a meter as ME96SSHB, 5=ME96SSHB or 1-8=ME96SSHB/3P4W")
    first, last, name, wiring = match.groups()
    if (model := MODELS.get(name)) is None:
        raise wrong("no such model; --list shows them")
    if protocol not in model.faces:
        raise wrong(f"this model speaks only {' and '.join(model.faces)}")
    if (wiring := wiring or model.wirings[0]) not in model.wirings:
        raise wrong(f"its wirings are {', '.join(model.wirings) or 'fixed'}")
    start = int(first or min(set(range(1, len(placed) + 2)) - placed.keys()))
    end = int(last or start)
    if not 1 <= start <= end <= HIGHEST[protocol]:
        raise wrong(f"addresses run upwards from 1 to {HIGHEST[protocol]}")
    for address in range(start, end + 1):
        if address in placed:
            raise wrong(f"address {address} is taken")
        meter = model.make(
            wiring, seed=seed + address, ahead=time.localtime().tm_gmtoff
        )
        placed[address] = Placed(model.faces[protocol](meter), name, wiring)


async def _serve(
    stack: AsyncExitStack, line: str, placed: dict[int, Placed], args: Namespace
) -> str:
    """Open the port, and say where it is."""
    unfit = ["port" if line.endswith("serial") else "link"]
    for option in [*unfit, "baudrate", "echo", "twin"] if line == "cclink" else unfit:
        if getattr(args, option):
            raise CommandError(f"--{option} does not go with {line}.", MISUSED)
    gateways = [*args.gateway, *["broadcasting"] * args.second_master]
    for name in gateways:
        if line not in (lines := GATEWAYS[name].lines):
            raise CommandError(
                f"The gateway {name} needs --line {' or '.join(lines)}.", MISUSED
            )
    devices = {address: meter.device for address, meter in placed.items()}
    port: Port
    if line == "cclink":
        port = Plc(devices, port=args.port or 0)
        for address in args.dead:
            devices[address].power_off()
    else:
        bus = Bus(devices, wire=Wire(args.baudrate) if args.baudrate else None, keep=0)
        bus.dead.update(args.dead)
        bus.twins.update(args.twin)
        bus.echo = args.echo
        network = UdpPort if line.endswith("udp") else TcpPort
        port = (
            SerialPort(bus, FRAMINGS[line](), link=args.link)
            if line.endswith("serial")
            else network(bus, FRAMINGS[line](), port=args.port or 0)
        )
    for name in gateways:
        GATEWAYS[name].fit(port)
    share = (0.1 if args.fault else 0) if args.faults is None else args.faults
    port.bus.faults.scatter(share, map(Fault, args.fault or Fault), args.seed)
    if isinstance(port, SerialPort):
        where = await _plug_in(stack, port)
    else:
        try:
            await stack.enter_async_context(port)
        except OSError as error:
            raise port_error(args.port, error) from error
        where = f"{port.host}:{port.port}"
    if args.second_master and isinstance(port, TcpPort):
        await stack.enter_async_context(second_master(port, min(placed), _A_VOLTAGE))
    if args.master and not isinstance(port, UdpPort):
        await stack.enter_async_context(
            Master(port, HABITS[args.master].at(min(placed)))
        )
    return where


async def _plug_in(stack: AsyncExitStack, port: SerialPort) -> str:
    # A link that leads somewhere may be a real adapter's.
    if port.link and port.link.exists():
        raise CommandError(f"{port.link} exists already. Give another --link.")
    try:
        await stack.enter_async_context(port)
    except OSError as error:
        raise CommandError(f"Cannot make {port.device}: {error.strerror}.") from error
    return f"{port.device} (use no parity)"
