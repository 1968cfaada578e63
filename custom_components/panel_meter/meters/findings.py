"""What the installation check concludes, and how that is put in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any


class Verdict(StrEnum):
    """The outcome of a check."""

    SOUND = auto()
    FAULT = auto()
    CANNOT_TELL = auto()


class Kind(StrEnum):
    """What a finding says."""

    # Faults.
    REVERSED_CT = auto()
    SWAPPED_CTS = auto()
    ROTATED_CTS = auto()
    MISSING_VOLTAGE = auto()
    BACKWARD_POWER = auto()
    # A hint, never a fault.
    NO_CURRENT = auto()
    # Why the check cannot tell.
    LOW_LOAD = auto()
    THREE_WIRE = auto()
    POSSIBLE_GENERATION = auto()
    UNUSUAL_LOAD = auto()
    UNSTEADY_LOAD = auto()
    NO_VOLTAGE = auto()
    TOO_FEW_VALUES = auto()


@dataclass(frozen=True, slots=True)
class Finding:
    """Something that holds for some phases, which go by the meter's own inputs.

    With `ROTATED_CTS`, each input's CT belongs on the next input in `phases`.
    """

    kind: Kind
    phases: tuple[str, ...] = ()


# The faults that together would give the readings, in the order to mend them.
type Cause = tuple[Finding, ...]


@dataclass(frozen=True, slots=True)
class Result:
    """A verdict, with what is known and what may have caused the readings."""

    verdict: Verdict
    facts: tuple[Finding, ...] = ()
    # Alternatives, the likeliest first. Beside `POSSIBLE_GENERATION` they hold only
    # if nothing generates.
    causes: tuple[Cause, ...] = ()
    # One phase is the mirror image of the others, in var as well as in watts.
    # Generation does that only by a chance that does not last.
    mirrored: bool = False

    def worded(self, strings: Mapping[str, str]) -> list[tuple[Finding, str]]:
        """Return every finding with its text, made from the `common` translations."""
        texts = [(fact, _text(fact, strings)) for fact in self.facts]
        for number, cause in enumerate(self.causes, 1):
            for finding in cause:
                text = _text(finding, strings)
                if len(self.causes) > 1:
                    text = strings["check_possibility"].format(number=number, text=text)
                if self.verdict is not Verdict.FAULT:
                    text = strings["check_unless_generation"].format(text=text)
                texts.append((finding, text))
        return texts

    def as_dict(self, strings: Mapping[str, str]) -> dict[str, Any]:
        """Return the verdict and findings as plain data."""
        findings = [
            {"kind": str(finding.kind), "phases": list(finding.phases), "text": text}
            for finding, text in self.worded(strings)
        ]
        return {"verdict": str(self.verdict), "findings": findings}

    def listed(self, strings: Mapping[str, str]) -> str:
        """Return the findings' texts as a Markdown list."""
        return "\n".join(f"- {text}" for _, text in self.worded(strings))


def _text(finding: Finding, strings: Mapping[str, str]) -> str:
    names = [phase.upper() for phase in finding.phases]
    each = dict(zip(("first", "second", "third"), names, strict=False))
    return strings[f"finding_{finding.kind}"].format(phases=", ".join(names), **each)
