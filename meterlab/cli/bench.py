"""Measure speed, scale and sturdiness against their targets, in about 115 minutes.

It starts real Home Assistant processes on simulated lines, and wants an idle machine.
The exit code is 1 if a target is missed or a scenario fails.

scenarios:
  sweep      8 and 31 ME96s, beside Home Assistant's own modbus
  makers     8 other makers' meters on one line, beside the same
  dead       one meter of 8 dies, and half of 31; then they return
  response   alarms and relays on a line of 31
  families   KW2M, MEWTOCOL and MPR60S sweeps
  cclink     42 stations against one
  listening  a full 115200 baud line that is only listened to, and its soak
  scan       addresses 1-31 with three meters
  statement  a year's statement for 310 meters
  page       the switchboard page with 310 meters; needs Playwright and Chromium
  recorder   an hour with and without spare_recorder, beside the next three
  journal    its commits in half an hour, and its size for a year, likewise
  scale      310 meters against 31
  soak       100,000 exchanges on bad lines
  endurance  the memory of 310 meters, over 40 minutes
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from dataclasses import asdict
import json
import os
import platform
import sys
import time
from typing import Any

from homeassistant.const import __version__ as hass_version

from meterlab.bench.run import SCENARIOS, Outcome, run_scenarios
from meterlab.bench.trial import Size
from meterlab.hass.process import allocator

from .command import CommandError, progress, table

_VERDICTS = {True: "pass", False: "MISS", None: ""}


def add_arguments(parser: ArgumentParser) -> None:
    """Describe the arguments."""
    parser.set_defaults(size=Size())
    parser.add_argument(
        "scenarios",
        nargs="*",
        choices=list(SCENARIOS),
        metavar="SCENARIO",
        help="what to run (default: all)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON, not a table")


async def run(args: Namespace) -> None:
    """Run the scenarios, and print their figures."""
    load, began = os.getloadavg()[0], time.monotonic()
    outcomes = await run_scenarios(
        args.scenarios or SCENARIOS, args.size, sys.executable, progress
    )
    conditions = {
        "home_assistant": hass_version,
        "python": platform.python_version(),
        "allocator": allocator(),
        "cores": os.process_cpu_count(),
        "load_before": round(load, 2),
        "seconds": round(time.monotonic() - began),
    }
    report(outcomes, conditions, as_json=args.json)


def report(
    outcomes: Mapping[str, Outcome], conditions: Mapping[str, Any], *, as_json: bool
) -> None:
    """Print the outcomes. Raises `CommandError` unless every target was met."""
    print(_json(outcomes, conditions) if as_json else _text(outcomes, conditions))
    problems = []
    for name, (figures, error) in outcomes.items():
        if error:
            problems.append(f"{name} failed: {error}")
        problems += (f"{name} missed: {f.name}" for f in figures if f.met is False)
    if problems:
        raise CommandError("; ".join(problems))


def _json(outcomes: Mapping[str, Outcome], conditions: Mapping[str, Any]) -> str:
    scenarios = {
        name: {"error": error, "figures": [asdict(f) | {"met": f.met} for f in figures]}
        for name, (figures, error) in outcomes.items()
    }
    return json.dumps({"version": 1, **conditions, "scenarios": scenarios}, indent=2)


def _text(outcomes: Mapping[str, Outcome], conditions: Mapping[str, Any]) -> str:
    rows = [("Scenario", "Figure", "Measured", "Target", "")]
    for name, (figures, error) in outcomes.items():
        rows += ((name, f.name, f.shown, f.target, _VERDICTS[f.met]) for f in figures)
        if error:
            rows.append((name, "", "", "", "FAILED"))
    about = ", ".join(f"{k.replace('_', ' ')} {v}" for k, v in conditions.items())
    return f"{table(rows)}\n\n{about}"
