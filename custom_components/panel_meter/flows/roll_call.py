"""Says what answers at each meter's new place, before a line or a meter is moved."""

from collections.abc import Mapping

from homeassistant.config_entries import ConfigSubentry

from ..meters.driver import Profile
from ..meters.families import families_on
from ..meters.files.model import FAMILY as FILES
from ..runtime.config.subentry import profile_in
from ..runtime.entities.names import meter_name
from ..runtime.text.markdown import as_text
from ..runtime.text.strings import async_common_strings
from .scanner import Scanner


async def async_roll_call(
    scanner: Scanner, meters: Mapping[int, ConfigSubentry]
) -> str:
    """Return a Markdown list, with a row for the meter expected at each address."""
    assert scanner.entry
    strings, rows = await async_common_strings(scanner.hass), []
    for address, subentry in sorted(meters.items()):
        if address not in scanner.found:
            key, label = "move_silent", ""
        elif not (found := scanner.found[address]):
            key, label = "move_unrecognised", ""
        else:
            fitting = [found, *(rival for rival, _ in scanner.rivals.get(address, ()))]
            alike = any(_may_be(scanner, profile_in(subentry.data), p) for p in fitting)
            key = "move_answers" if alike else "move_other_meter"
            label = scanner.label(address, found)
        name = meter_name(scanner.hass, scanner.entry, subentry)
        row = strings[key].format(address=address, found=as_text(label))
        rows.append(f"- **{as_text(name)}**: {row}")
    return "\n".join(rows)


def _may_be(scanner: Scanner, stored: Profile, found: Profile) -> bool:
    if (found.family, found.serial_number) != (stored.family, stored.serial_number):
        return False
    if stored.family == FILES:
        # Models without an identity cannot be told from the others in their file.
        models = scanner.files.models
        one, other = models.get(stored.model), models[found.model]
        return one is other or bool(one and one.file == other.file and not one.codes)
    # Where the user is asked for the model, the meter does not tell it for sure.
    questions = families_on(scanner.kind.protocol)[stored.family].questions(stored)
    return found.model == stored.model or any(q.key == "model" for q in questions)
