"""Tell a meter's model and wiring from what its PLC asks for, where that settles it."""

from collections.abc import Mapping
from dataclasses import replace

from ..lines.cclink.words import Data, Item
from ..lines.heard import Heard
from .cclink import items
from .cclink.listening import heard_wiring, items_in
from .driver import Profile
from .listening import with_heard
from .me96 import cclink as me96
from .me110 import cclink as me110

# Every model has these, though no point is made of them.
_COMMON = {items.MODEL_CODE, items.setting("wiring")}
_FAMILIES = {family.FAMILY.name: family for family in (me96, me110)}


def as_heard(plain: Profile, heard: Mapping[Item, Heard[Data]]) -> Profile:
    """Return a model's profile with what was heard, the wiring included."""
    wiring = heard_wiring(heard, _FAMILIES[plain.family].wirings(plain))
    return replace(with_heard(plain, heard), wiring=wiring or plain.wiring)


def recognise_heard(heard: Mapping[Item, Heard[Data]]) -> Profile | None:
    """Return the profile, if the wiring was heard and only one model has the items."""
    fitting = [
        profile
        for family in _FAMILIES.values()
        for plain in family.FAMILY.models.values()
        if heard_wiring(heard, family.wirings(plain))
        and heard.keys() - _COMMON
        <= items_in(family.table(profile := as_heard(plain, heard), harmonics=True))
    ]
    return fitting[0] if len(fitting) == 1 else None
