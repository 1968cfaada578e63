from pathlib import Path
import re
import tomllib

ROOT = Path(__file__).parent.parent


def test_an_installed_command_gets_a_home_assistant_that_is_tested():
    oldest, newest = (
        re.search(r"^homeassistant==(\S+)", (ROOT / pins).read_text(), re.MULTILINE)[1]
        for pins in ("requirements/oldest.txt", "requirements/newest.txt")
    )
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert f"homeassistant>={oldest},<={newest}" in project["dependencies"]
