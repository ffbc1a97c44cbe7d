"""Recognises the detach key among what a person types."""

import re

_KEY = re.compile(r"(?:C-|ctrl[-+]|\^)([a-z\\\]^_])", re.IGNORECASE)


class DetachKey:
    def __init__(self, name: str) -> None:
        match = _KEY.fullmatch(name)
        if not match:
            raise ValueError(f"{name!r} is not a control key; write it like C-q or C-]")
        character = match[1].lower()
        self.label = f"Ctrl-{character.upper()}"
        code = ord(character)
        # A program may have switched the terminal to xterm's or kitty's way of reporting modifiers.
        # Kitty's adds 64 for Caps Lock and 128 for Num Lock.
        reports = rf"\x1b\[(?:27;5;{code}~|{code}[:\d]*;(?:5|69|133|197)(?::1)?u)"
        self._pattern = re.compile(rf"\x{code & 0x1F:02x}|{reports}".encode())

    def split(self, keys: bytes) -> tuple[bytes, bool]:
        """The keys before the detach key, and whether it came."""
        match = self._pattern.search(keys)
        return (keys[: match.start()], True) if match else (keys, False)
