"""SGR (colour and style) parameters, followed without loss. pyte's own turn a palette index into RGB."""

from functools import lru_cache
from itertools import islice

from hive_daemon.keeper.text.sequences import numbers

# A style is its SGR parameters in a fixed order, one for each slot that is in use.
_SLOT = {code: code for code in (1, 2, 3, 4, 5, 7, 8, 9, 38, 48, 53, 58)} | {6: 5, 21: 4}
_SLOT |= dict.fromkeys((*range(30, 38), *range(90, 98)), 38)
_SLOT |= dict.fromkeys((*range(40, 48), *range(100, 108)), 48)
_CLEARS = {22: (1, 2), 23: (3,), 24: (4,), 25: (5,), 27: (7,), 28: (8,), 29: (9,), 55: (53,)}
_CLEARS |= {39: (38,), 49: (48,), 59: (58,)}
_COLOUR_FIELDS = {5: 1, 2: 3}


def style_slots(parameters: str) -> dict[int, str]:
    slots: dict[int, str] = {}
    fields = zip((field[:32] for field in parameters.split(";")), numbers(parameters), strict=True)
    for field, code in fields:
        if code == 0:
            slots.clear()
        elif code in _CLEARS or field == "4:0":
            for slot in _CLEARS.get(code, (4,)):
                slots.pop(slot, None)
        elif code in (38, 48, 58) and ":" not in field:
            _, kind = next(fields, ("", 0))
            colour = [value for _, value in islice(fields, _COLOUR_FIELDS.get(kind, 0))]
            if len(colour) == _COLOUR_FIELDS.get(kind):
                slots[code] = ";".join(map(str, (code, kind, *colour)))
        elif code in _SLOT:
            slots[_SLOT[code]] = field if ":" in field else str(code)
    return slots


@lru_cache(maxsize=1024)
def restyle(style: str, parameters: str) -> tuple[str, str]:
    """The style after an SGR sequence, and its background alone, which erased cells take."""
    slots = style_slots(f"{style};{parameters}")
    return ";".join(slots[slot] for slot in sorted(slots)), slots.get(48, "")
