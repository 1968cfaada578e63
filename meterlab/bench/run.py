"""Run scenarios, side by side where they mostly wait for the wire."""

import asyncio
from collections.abc import Awaitable, Callable, Collection
from typing import NamedTuple

from aiohttp import ClientError

from meterlab.hass.client import HassError

from .figures import BenchError, Figure
from .scenarios import (
    cclink,
    dead,
    endurance,
    families,
    journal,
    listening,
    makers,
    page,
    recorder,
    response,
    scale,
    scan,
    soak,
    statement,
    sweep,
)
from .trial import Size, Stage, Trial

type Scenario = Callable[[Trial], Awaitable[list[Figure]]]

STAGES: tuple[dict[str, Scenario], ...] = (
    # By itself, since a busy simulator would answer late, and that counts against us.
    {"sweep": sweep.run},
    {"makers": makers.run},
    {
        "dead": dead.run,
        "response": response.run,
        "families": families.run,
        "scan": scan.run,
    },
    # By itself, since 42 stations wait for the processor more than for the link.
    {"cclink": cclink.run},
    {"listening": listening.run},
    {"statement": statement.run},
    {"page": page.run},
    # These take long and little of the processor, so the rest do not wait.
    {"recorder": recorder.run, "journal": journal.run},
    {"scale": scale.run},
    {"soak": soak.run},
    {"endurance": endurance.run},
)
SCENARIOS = {name: run for stage in STAGES for name, run in stage.items()}


class Outcome(NamedTuple):
    """A scenario's figures, or why it has none."""

    figures: list[Figure]
    error: str | None = None


async def run_scenarios(
    names: Collection[str], size: Size, python: str, tell: Callable[[str], None]
) -> dict[str, Outcome]:
    """Run these scenarios. One that fails does not stop the others."""
    tasks = {}
    async with asyncio.TaskGroup() as group:
        for scenarios in STAGES:
            stage = Stage()
            for name in filter(names.__contains__, scenarios):
                trial = Trial(size, python, stage, _telling(tell, name))
                tasks[name] = group.create_task(_run(scenarios[name], trial))
            await stage.wait(stage.measuring)
    return {name: task.result() for name, task in tasks.items()}


def _telling(tell: Callable[[str], None], name: str) -> Callable[[str], None]:
    return lambda text: tell(f"{name}: {text}")


async def _run(scenario: Scenario, trial: Trial) -> Outcome:
    trial.tell("setting up")
    try:
        async with trial:
            outcome = Outcome(await scenario(trial))
    except (BenchError, ClientError, HassError, OSError) as error:
        outcome = Outcome([], str(error) or repr(error))
    finally:
        trial.make_way()
    trial.tell(f"failed: {outcome.error}" if outcome.error else "done")
    return outcome
