import asyncio
from contextlib import asynccontextmanager
import re
from typing import NamedTuple

import pytest

from meterlab.cli.main import execute, parser


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


class Terminal:
    """Runs the command in this process, so that it can share the test's simulators."""

    def __init__(self, capsys):
        self._capsys = capsys

    async def run(self, *words):
        try:
            code = await execute(parser().parse_args(list(map(str, words))))
        except SystemExit as stop:
            code = stop.code
        return Outcome(code, *self._capsys.readouterr())

    @asynccontextmanager
    async def simulating(self, *words):
        """Yield the place that `simulate` says it serves."""
        args = parser().parse_args(["simulate", *map(str, words)])
        task = asyncio.create_task(execute(args))
        self.listing = ""
        while not (place := re.search(r"Serving \S+ on (\S+?)\.? ", self.listing)):
            assert not task.done(), self._capsys.readouterr().err
            await asyncio.sleep(0.01)
            self.listing += self._capsys.readouterr().out
        try:
            yield place[1]
        finally:
            task.cancel()
            assert await task == 0


@pytest.fixture
def terminal(capsys, socket_enabled):
    return Terminal(capsys)
