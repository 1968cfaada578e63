"""Fail unless the last test run had the coverage that quality_scale.yaml claims."""

from pathlib import Path
import sys

from coverage import Coverage

INTEGRATION = Path("custom_components/panel_meter")
# Percent of the statements: all of the flows, and more than this of any other module.
LEAST = 95

coverage = Coverage()
coverage.load()
short = []
for path in sorted(INTEGRATION.rglob("*.py")):
    _, statements, _, missing, lines = coverage.analysis2(str(path))
    percent = 100 - 100 * len(missing) / max(len(statements), 1)
    is_flow = path.name == "config_flow.py" or path.parent.name == "flows"
    if missing and (is_flow or percent <= LEAST):
        short.append(f"{path}: {percent:.1f}%; not run: {lines}")
sys.exit("\n".join(short) or 0)
