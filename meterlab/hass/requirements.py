"""Install what Home Assistant would otherwise fetch by itself while it starts.

Runs under the interpreter of that Home Assistant, as a script.
"""

import argparse
import json
from pathlib import Path
import subprocess
import sys

import homeassistant
from homeassistant.bootstrap import CORE_INTEGRATIONS, DEFAULT_INTEGRATIONS
from homeassistant.util.package import is_installed

CORE = Path(homeassistant.__file__).parent
INTEGRATION = Path(__file__).parents[2] / "custom_components" / "panel_meter"
CONFIGURED = {"config", "energy", "history", "logbook", "modbus", "recorder", "usb"}
# These need a C++ compiler, so confine.py stands in for them.
VOICE = ("pymicro-vad", "pyspeex-noise")


def requirements() -> list[str]:
    """Return the requirements of every integration that will load."""
    waiting = [INTEGRATION] + [
        CORE / "components" / domain
        for domain in CORE_INTEGRATIONS | DEFAULT_INTEGRATIONS | CONFIGURED
    ]
    seen: set[Path] = set()
    found: set[str] = set()
    while waiting:
        if (folder := waiting.pop()) in seen:
            continue
        seen.add(folder)
        manifest = json.loads((folder / "manifest.json").read_bytes())
        found.update(manifest.get("requirements", ()))
        for key in ("dependencies", "after_dependencies"):
            waiting += (CORE / "components" / name for name in manifest.get(key, ()))
    return sorted((r for r in found if not r.startswith(VOICE)), key=str.lower)


def main() -> int:
    """List the requirements, or install those that are missing."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("--install", action="store_true")
    if not parser.parse_args().install:
        sys.stdout.writelines(f"{line}\n" for line in requirements())
        return 0
    if not (missing := [r for r in requirements() if not is_installed(r)]):
        return 0
    install = [sys.executable, "-m", "uv", "pip", "install", "--quiet"]
    constraints = str(CORE / "package_constraints.txt")
    return subprocess.call(
        [*install, "--python", sys.executable, "--constraint", constraints, *missing]
    )


if __name__ == "__main__":
    sys.exit(main())
