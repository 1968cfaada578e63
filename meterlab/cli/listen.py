"""Show who asks what on a line that has a master, without sending."""

from argparse import Namespace
from datetime import datetime
import json
from typing import Any

from custom_components.panel_meter.lines.errors import LineError
from custom_components.panel_meter.lines.line import INPUT_REGISTERS
from custom_components.panel_meter.lines.listening import ListeningRtuLine
from custom_components.panel_meter.lines.timing import Timing
from custom_components.panel_meter.meters.detect import candidates
from custom_components.panel_meter.meters.families import family_of
from custom_components.panel_meter.meters.files.folder import MeterFiles
from custom_components.panel_meter.meters.overheard.driver import unanswered_scale

from .command import MISUSED, CommandError, progress, table
from .meter_file import read_files
from .survey import explained, line_in, read_values

_HEADS = ("Address", "Function", "Registers", "Every", "Asked", "Answered", "Refused")
_SHOWN = {
    "voltage_l1_n": "V",
    "voltage": "V",
    "active_power": "W",
    "energy_import": "kWh",
}


async def listen(args: Namespace) -> None:
    """Listen for a time, and print what was heard. Raises `CommandError`."""
    files = read_files(args.meter_file)
    kind, data, _ = line_in(args)
    if not kind.transparent or args.dump:
        raise CommandError(
            "--listen needs modbus_serial or modbus_rtu_over_tcp, and saves no dump.",
            MISUSED,
        )
    line = ListeningRtuLine(kind.link(data), Timing())
    try:
        progress(f"Listening to {kind.title(data)} for {args.listen:g} s")
        await line.listen_until(bool, args.listen)
        line.require_requests()
        polls = _polls(line)
        devices = [await _device(line, unit, files) for unit in line.units]
    except LineError as error:
        raise CommandError(explained(error)) from error
    finally:
        await line.close()
    if args.json:
        print(json.dumps({"version": 1, "polls": polls, "devices": devices}, indent=2))
        return
    print(table([_HEADS, *map(_row, polls)]))
    for device in devices:
        print(_summary(device))


def _polls(line: ListeningRtuLine) -> list[dict[str, Any]]:
    reads = [
        {
            "address": unit,
            "function": 0x04 if span.address >= INPUT_REGISTERS else 0x03,
            "register": span.address % INPUT_REGISTERS,
            "count": span.size,
            "period": poll.period and round(poll.period, 3),
            "requests": poll.requests,
            "replies": poll.replies,
            "refusals": poll.refusals,
        }
        for unit, polls in sorted(line.traffic.polls.items())
        for span, poll in sorted(polls.items())
    ]
    return reads + [
        {"address": unit, "function": function, "requests": requests}
        for (unit, function), requests in sorted(line.traffic.others.items())
    ]


async def _device(
    line: ListeningRtuLine, unit: int, files: MeterFiles
) -> dict[str, Any]:
    fitting = await candidates(line, unit, files)
    device: dict[str, Any] = {"address": unit, "fits": [p.model for p in fitting]}
    if len(fitting) != 1:
        return device | {"model": None}
    (profile,) = fitting
    family = family_of(line.protocol, profile, files)
    driver = family.driver(profile, line.station(unit), datetime.now)
    return device | {
        "manufacturer": family.manufacturer,
        "model": profile.model,
        "wiring": profile.wiring,
        "unheard_scale": [question.key for question in unanswered_scale(profile)],
        "values": await read_values(driver),
    }


def _row(poll: dict[str, Any]) -> list[object]:
    return [
        poll["address"],
        f"{poll['function']:02X}h",
        f"{poll['register']:04X}h x{poll['count']}" if "count" in poll else "",
        f"{poll['period']:.3g} s" if poll.get("period") else "",
        *(poll.get(key, "") for key in ("requests", "replies", "refusals")),
    ]


def _summary(device: dict[str, Any]) -> str:
    if not device["model"]:
        fits = " or ".join(device["fits"]) or "the model cannot be told from this"
        return f"{device['address']}: {fits}"
    values = device["values"]
    parts = [f"{device['manufacturer']} {device['model']} ({device['wiring'].upper()})"]
    parts += [f"{values[k]} {unit}" for k, unit in _SHOWN.items() if k in values]
    if unheard := device["unheard_scale"]:
        parts.append(f"not heard: {', '.join(unheard)}")
    elif not any("energy" in key for key in values):
        parts.append("no energy was heard")
    return f"{device['address']}: {', '.join(parts)}"
