"""A meter file on the command line: its mistakes, and what it makes of a dump."""

from collections.abc import Iterator, Sequence
from importlib.resources import files
import json
from pathlib import Path

from custom_components.panel_meter.lines.line import INPUT_REGISTERS
from custom_components.panel_meter.meters.files import physics
from custom_components.panel_meter.meters.files.decode import label, words_of
from custom_components.panel_meter.meters.files.fitting import Trial, is_named
from custom_components.panel_meter.meters.files.folder import SHIPPED, MeterFiles
from custom_components.panel_meter.meters.files.keys import KEYS
from custom_components.panel_meter.meters.files.model import Field, Model

from .command import CommandError, table
from .dump import Seen


def read_files(paths: Sequence[Path]) -> MeterFiles:
    """Return the shipped files with these. Raises `CommandError` at a mistake."""
    found = SHIPPED.plus(paths)
    for path in paths:
        if mistake := found.mistakes.get(path.name):
            english = files("custom_components.panel_meter") / "translations/en.json"
            message = json.loads(english.read_bytes())["exceptions"][mistake.reason]
            cause = message["message"].format_map(mistake.placeholders)
            # The file may have put a terminal's control codes into the cause.
            cause = "".join(c if c.isprintable() else " " for c in cause)
            raise CommandError(f"{path}, line {mistake.line}: {cause}")
    return found


def show(models: Sequence[Model], address: int, seen: Seen) -> bool:
    """Print a device's values under a file, and tell if nothing speaks against it."""
    field = models[0].identity
    identity = field and words_of(field, seen.words | seen.alone)
    replies = {field.span: identity} if field and identity else {}
    named = next((model for model in models if is_named(model, replies)), None)
    model = named or next((m for m in models if m.by_readings), models[0])
    trials = [Trial(model, w, seen.words, bool(named)) for w in model.windows.values()]
    trial = next((trial for trial in trials if trial.fits), trials[0])
    wrong = physics.disagreeing(trial.judged)

    print(f"\nAddress {address}, as {model.name} on {trial.wiring.upper()}")
    print(table([("Key", "Registers", "Value", ""), *_rows(trial, wrong)]))
    if field:
        code = label(field, identity) if identity else "nothing in this dump"
        name = named.name if named else "no model"
        print(f"Its identity reads {code}, which names {name}.")
    if wrong:
        print("Some readings disagree. Check their addresses, types and factors.")
    elif physics.agree(trial.judged):
        print("The readings agree. Now compare the energy with the meter's display.")
    else:
        print("There are too few readings to check against each other.")
    if not (trial.fits and (named or (model.by_readings and trial.has_counters))):
        print("The scan would not recognise it.")
    return not wrong


def _rows(trial: Trial, wrong: Sequence[str]) -> Iterator[tuple[str, ...]]:
    for key, fields in trial.window.values.items():
        if key not in trial.numbers:
            value = "not in the dump"
        elif (number := trial.numbers[key]) is None:
            value = "no value"
        else:
            value = f"{number:.12g} {KEYS[key].unit or ''}"
        registers = " + ".join(_registers(field, trial) for field in fields)
        yield key, registers, value, "disagrees" * (key in wrong)


def _registers(field: Field, trial: Trial) -> str:
    words = " ".join(f"{word:04X}" for word in words_of(field, trial.words) or ())
    return f"0x{field.span.address % INPUT_REGISTERS:04X}: {words}"
