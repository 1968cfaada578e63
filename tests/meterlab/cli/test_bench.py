import json

import pytest

from meterlab.bench import run
from meterlab.bench.figures import BenchError, Figure
from meterlab.bench.trial import Size
from meterlab.cli import bench


@pytest.fixture
def scenarios(monkeypatch):
    """Put scenarios whose outcome is known in place of the real ones."""

    def giving(*figures):
        async def scenario(trial):
            await trial.quiet()
            return list(figures)

        return scenario

    async def broken(_):
        raise BenchError("no wire")

    first = {"sweep": giving(Figure("Fast", 1, "s", most=2)), "dead": broken}
    second = {"soak": giving(Figure("Wrong", 1, most=0), Figure("Seen", 12345))}
    monkeypatch.setattr(run, "STAGES", (first, second))
    monkeypatch.setattr(bench, "Size", lambda: Size(settle=0))


def rows(out):
    return [" ".join(line.split()) for line in out.splitlines()]


async def test_met_targets_exit_with_0(terminal, scenarios):
    code, out, _ = await terminal.run("bench", "sweep")
    assert code == 0
    assert rows(out)[1:3] == ["sweep Fast 1 s at most 2 s pass", ""]


async def test_a_miss_exits_with_1_and_is_named(terminal, scenarios):
    code, out, err = await terminal.run("bench", "soak")
    assert code == 1
    assert rows(out)[1:3] == ["soak Wrong 1 at most 0 MISS", "soak Seen 12,345"]
    assert "soak missed: Wrong" in err


async def test_a_failed_scenario_exits_with_1_and_holds_no_other_up(
    terminal, scenarios
):
    code, out, err = await terminal.run("bench", "dead", "sweep")
    assert code == 1
    assert rows(out)[1:3] == ["sweep Fast 1 s at most 2 s pass", "dead FAILED"]
    assert "dead failed: no wire" in err


async def test_json_has_every_figure_and_verdict(terminal, scenarios):
    code, out, _ = await terminal.run("bench", "--json")
    outcomes = json.loads(out)["scenarios"]
    assert code == 1
    assert outcomes["dead"] == {"error": "no wire", "figures": []}
    assert [(f["value"], f["most"], f["met"]) for f in outcomes["soak"]["figures"]] == [
        (1, 0, False),
        (12345, None, None),
    ]


async def test_an_unknown_scenario_is_refused_and_the_help_lists_the_rest(terminal):
    assert (await terminal.run("bench", "sweeps")).code == 2
    out = (await terminal.run("bench", "--help")).out
    assert all(f"\n  {name} " in out for name in run.SCENARIOS)
