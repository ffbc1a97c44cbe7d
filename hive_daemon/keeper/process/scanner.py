"""Notes where in the output a full-screen program is open, and which notification a program asked for.

A program is full-screen while it uses the alternate screen. Those that draw on the primary one (dialog, top)
count from when they address the caret with the cursor keys in application mode, until they leave that mode.
"""

import re

from hive_daemon.keeper.process.keys import BRACKETED_PASTE_MODE, CURSOR_KEYS_MODE
from hive_daemon.keeper.text.sequences import ALTERNATE_MODES, numbers

_SCREENS_KEPT = 4
_ALERT_MAX_CHARS = 200
_PASTES = b"%d" % BRACKETED_PASTE_MODE
# OSC 9 with a number first is not a notification, but a progress bar or the working folder.
_EVENT = re.compile(
    rb"\x1b(?:\[\?(?P<modes>[\d;]+)(?P<switch>[hl])"
    rb"|\](?:9;(?!\d+[;\x07\x1b])|777;notify;)(?P<alert>[^\x07\n\x1b]+)(?:\x07|\x1b\\))"
)
_ADDRESS = re.compile(rb"\x1b\[[\d;]*[Hd]")


class OutputScanner:
    def __init__(self) -> None:
        self.screens: list[list[int]] = []
        """As in `Status`."""
        self.alert: str | None = None
        self.alert_end: int | None = None
        self._alternate = self._application_keys = False

    @property
    def full_screen(self) -> bool:
        return bool(self.screens) and len(self.screens[-1]) == 1

    def feed(self, data: bytes, cursor: int) -> None:
        """`data` starts at `cursor`, and splits no sequence."""
        position = 0
        for event in _EVENT.finditer(data):
            self._look_for_address(data, position, event.start(), cursor)
            position = event.end()
            if event["alert"]:
                text = event["alert"].decode(errors="replace")
                text = text.replace(";", ": ", 1) if event[0].startswith(b"\x1b]777") else text
                self.alert = "".join(filter(str.isprintable, text[:_ALERT_MAX_CHARS]))
                self.alert_end = cursor + position
            elif self.full_screen or event["modes"] != _PASTES:  # A shell switches those at every prompt.
                for mode in numbers(event["modes"].decode()):
                    self._switch(mode, event["switch"] == b"h", cursor + event.start(), cursor + position)
        self._look_for_address(data, position, len(data), cursor)

    def _switch(self, mode: int, on: bool, start: int, end: int) -> None:
        if mode == CURSOR_KEYS_MODE:
            self._application_keys = on
        if mode in ALTERNATE_MODES:
            self._alternate = on
            self._close(start if on else end)
            if on:
                self._open(start)
        elif not self._alternate and (mode == BRACKETED_PASTE_MODE or (mode == CURSOR_KEYS_MODE and not on)):
            self._close(end)  # Pastes are switched by a line editor, which at most has cleared the screen.

    def _look_for_address(self, data: bytes, start: int, end: int, cursor: int) -> None:
        if self._application_keys and not self.full_screen and (found := _ADDRESS.search(data, start, end)):
            self._open(cursor + found.start())

    def _open(self, cursor: int) -> None:
        self.screens = [*self.screens, [cursor]][-_SCREENS_KEPT:]

    def _close(self, cursor: int) -> None:
        if self.full_screen:
            self.screens[-1].append(cursor)
