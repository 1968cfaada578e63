"""Data moves one way, and the simulators cannot lean on the drivers."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
OURS = "custom_components.panel_meter"
# The commands run the product; the rest of meterlab is what they run it against.
COMMANDS = ("meterlab.cli", "meterlab.hass", "meterlab.bench")


def imports(package):
    for path in (ROOT / package.replace(".", "/")).rglob("*.py"):
        folder = ".".join(path.parent.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((folder, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), folder)
                yield from ((folder, f"{module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize(
    ("package", "allowed"),
    [
        (f"{OURS}.lines", (f"{OURS}.lines.",)),
        (f"{OURS}.meters", (f"{OURS}.lines.", f"{OURS}.meters.")),
        ("meterlab", ("meterlab.",)),
    ],
)
def test_a_layer_imports_nothing_above_it(package, allowed):
    found = [pair for pair in imports(package) if not pair[0].startswith(COMMANDS)]
    assert found
    assert not [
        (folder, name)
        for folder, name in found
        if name.startswith(("homeassistant", "custom_components", "meterlab"))
        and not name.startswith(allowed)
    ]


def test_only_the_registry_knows_a_brand():
    families = {path.parent.name for path in ROOT.glob("*/*/meters/*/__init__.py")}
    brands = tuple(f"{OURS}.meters.{family}." for family in families)
    assert {folder for folder, name in imports(OURS) if name.startswith(brands)} <= {
        f"{OURS}.meters",
        *(brand.rstrip(".") for brand in brands),
    }
