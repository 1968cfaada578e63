import json
from pathlib import Path
import re

from tests.test_translations import ENGLISH, SOURCE, flat

SCRIPT = "".join(map(Path.read_text, SOURCE.glob("switchboard/page/*.js")))


def test_the_script_and_its_strings_are_in_step():
    keys = {key for key, _ in flat(ENGLISH["config_panel"])}
    assert set(re.findall(r'\.t\("([\w.]+)"', SCRIPT)) <= keys
    assert not [
        key
        for key in keys
        if json.dumps(key) not in SCRIPT and f"`{key.partition('.')[0]}.$" not in SCRIPT
    ]


def test_the_script_writes_no_markup_and_loads_nothing_from_elsewhere():
    style = (SOURCE / "switchboard/page/style.css").read_text()
    assert not re.findall(r"(?:inner|outer|Adjacent)HTML|://|@import", SCRIPT + style)
