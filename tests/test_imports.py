"""Data moves one way, and the simulators cannot lean on the drivers."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path
import re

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
TOP = {"__init__", "const", *ENTRY_POINTS}
# Each package imports only those after it.
WITH_HOME_ASSISTANT = ["flows", "switchboard", "reports", "dashboard", "runtime"]
WITHOUT_HOME_ASSISTANT = ["journal", "meters", "lines"]
LAYERS = WITH_HOME_ASSISTANT + WITHOUT_HOME_ASSISTANT
NO_BRANDS = {"files", "overheard", "pictures"}
PROTOCOLS = ("modbus", "mewtocol", "cclink")


def within(module, *packages):
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def ours(*names):
    return [f"{OURS}.{name}" for name in names]


def package_of(module):
    return f"{module}.__init__".removeprefix(f"{OURS}.").partition(".")[0]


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


def test_a_package_imports_only_those_below_it_and_the_constants():
    assert not [
        (module, name)
        for module, name in edges(OURS)
        if (package := package_of(module)) not in TOP
        and within(name, OURS)
        and package_of(name) not in ("const", *LAYERS[LAYERS.index(package) :])
    ]


@pytest.mark.parametrize("package", WITHOUT_HOME_ASSISTANT)
def test_the_lowest_packages_do_without_home_assistant(package):
    assert not [
        (module, name)
        for module, name in edges(f"{OURS}.{package}")
        if within(name, "homeassistant", f"{OURS}.const")
    ]


def test_the_product_and_its_simulators_share_nothing():
    assert not [edge for edge in edges(OURS) if within(edge[1], "meterlab")]
    assert not [
        (module, name)
        for module, name in edges("meterlab")
        if not within(module, *COMMANDS)
        and within(name, "homeassistant", OURS, *COMMANDS)
    ]


@pytest.mark.parametrize("package", ["scheduling", *PROTOCOLS])
def test_no_protocol_is_known_to_another_or_to_the_scheduler(package):
    others = ours(*(f"lines.{other}" for other in PROTOCOLS if other != package))
    assert not [
        (module, name)
        for module, name in edges(f"{OURS}.lines.{package}")
        if within(name, *others)
    ]


def test_no_internals_of_another_component_are_needed_to_load():
    """They are imported on use, or inside a `try`."""
    found = [
        (path.name, name)
        for path in (ROOT / OURS.replace(".", "/")).rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in [getattr(node, "module", None) or node.names[0].name]
        if within(name, "homeassistant.components")
    ]
    assert found
    assert not [(file, name) for file, name in found if name.count(".") > 2]


def test_only_the_site_is_kept_in_hass_data():
    used = {
        use
        for path in (ROOT / OURS.replace(".", "/")).rglob("*.py")
        for use in re.findall(r"hass\.data[\[.][^])]*|singleton", path.read_text())
    }
    # The last is only read, for the dashboard's cost sensors.
    assert used == {"hass.data[SITE", "hass.data.get(SITE", 'hass.data["energy"'}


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
    folders = {path.parent.name for path in families} - NO_BRANDS
    brands = ours(*(f"meters.{folder}" for folder in folders))
    assert {
        module
        for module, name in edges(OURS)
        if within(name, *brands) and not within(module, *brands)
    } == {*ours("meters.families", "meters.heard")}
