"""Data moves one way, and the simulators cannot lean on the drivers."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

from custom_components import panel_meter

ROOT = Path(__file__).parent.parent
OURS = "custom_components.panel_meter"
# The commands run the product; the rest of meterlab is what they run it against.
COMMANDS = ("meterlab.cli", "meterlab.hass", "meterlab.bench", "meterlab.__main__")
PLATFORMS = [platform.value for platform in panel_meter.PLATFORMS]
# What Home Assistant, or a reader who knows it, looks for by name.
ENTRY_POINTS = [
    "backup",
    "config_flow",
    "diagnostics",
    "repairs",
    "services",
    *PLATFORMS,
]
TOP = {"__init__", "const", "coordinator", "entity", *ENTRY_POINTS}
PROTOCOLS = ("modbus", "mewtocol", "cclink")


def within(module, *packages):
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def ours(*names):
    return [f"{OURS}.{name}" for name in names]


@cache
def graph():
    """Give the modules that each of ours imports, even in a function or for types."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for package in (OURS, "meterlab")
        for path in (ROOT / package.replace(".", "/")).rglob("*.py")
    }

    def imports(path):
        folder = ".".join(path.parent.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), folder)
                for name in (f"{module}.{alias.name}" for alias in node.names):
                    yield (
                        name if name in paths or not within(module, *paths) else module
                    )

    return {module: set(imports(path)) for module, path in paths.items()}


def edges(package):
    found = [(a, b) for a in graph() if within(a, package) for b in graph()[a]]
    assert found
    return found


def test_there_is_no_circle():
    TopologicalSorter(graph()).prepare()


def test_the_top_folder_holds_only_what_is_looked_for_by_name():
    folder = ROOT / OURS.replace(".", "/")
    assert {path.stem for path in folder.glob("*.py")} == TOP


@pytest.mark.parametrize(
    ("package", "allowed"),
    [
        (f"{OURS}.lines", ours("lines")),
        (f"{OURS}.meters", ours("lines", "meters")),
        (f"{OURS}.journal", ours("meters", "journal")),
        (f"{OURS}.pictures", ours("meters", "pictures")),
        ("meterlab", ["meterlab"]),
    ],
)
def test_a_layer_imports_neither_home_assistant_nor_anything_above_it(package, allowed):
    assert not [
        (module, name)
        for module, name in edges(package)
        if not within(module, *COMMANDS)
        and within(name, "homeassistant", OURS, "meterlab")
        and (within(name, *COMMANDS) or not within(name, *allowed))
    ]


@pytest.mark.parametrize(
    ("package", "barred"),
    [
        ("lines.scheduling", [f"lines.{protocol}" for protocol in PROTOCOLS]),
        *(
            (f"lines.{one}", [f"lines.{other}" for other in PROTOCOLS if other != one])
            for one in PROTOCOLS
        ),
        ("runtime", ["dashboard", "reports", "flows", *ENTRY_POINTS]),
        ("dashboard", ["reports", "flows", *ENTRY_POINTS]),
        ("reports", ["flows", *ENTRY_POINTS]),
        ("flows", ENTRY_POINTS),
    ],
)
def test_a_package_keeps_out_of_those_that_use_it(package, barred):
    assert not [
        (module, name)
        for module, name in edges(f"{OURS}.{package}")
        if within(name, *ours(*barred))
    ]


def test_only_the_adapter_imports_the_recorder():
    recorder = ("homeassistant.components.recorder", "homeassistant.helpers.recorder")
    assert not [
        (module, name)
        for module, name in edges(OURS)
        if within(name, *recorder, "sqlalchemy")
        and not within(module, f"{OURS}.dashboard.recorder")
    ]


def test_only_the_registry_and_recognition_know_a_brand():
    families = ROOT.glob("*/*/meters/*/__init__.py")
    folders = {path.parent.name for path in families} - {"files", "overheard"}
    brands = ours(*(f"meters.{folder}" for folder in folders))
    assert {
        module
        for module, name in edges(OURS)
        if within(name, *brands) and not within(module, *brands)
    } == {*ours("meters.families", "meters.heard")}
