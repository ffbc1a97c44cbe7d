"""Keeps a viewer's terminal from answering questions that the keeper has already answered."""

import re

_CSI_QUERIES = (
    rb"[=>]?[\d;]*c",  # Device attributes.
    rb"\??[\d;]*n",  # Status and caret position.
    rb">\d*q",  # Name and version.
    rb"\?\d*[um]",  # Keyboard protocols.
    rb"\??[\d;]*\$[puw]",  # Modes and other state.
    rb"(?:1[13-689]|2[01])(?:;\d*)*t",  # Window size, position and title.
    rb"\?[\d;]*S",  # Graphics limits.
    rb'\d*x|[\d;]*\*y|"v',  # Line parameters, checksums and page extent.
    rb"\?(?:2031|2048)h",  # Reports at every change of colour scheme or size.
)
_STRING_QUERIES = (
    rb"\](?:[45]|1\d|2[12]|52);(?=[^\x07\x1b]*\?)",  # Colours, pointer shape and clipboard.
    rb"\]1337;Report",
    rb"P[$+]q",  # Settings and terminfo.
    rb"_G",  # Kitty graphics, whose commands are each acknowledged.
)
_QUERY = re.compile(
    rb"\x1b(?:\[(?![\d;]*+m)(?:%b)|Z|(?:%b)[^\x07\x1b]*+(?:\x07|\x1b\\))"
    % (b"|".join(_CSI_QUERIES), b"|".join(_STRING_QUERIES))
)
_ANSWERBACK = b"\x05"


def blank_queries(output: bytes) -> bytes:
    """Overwrite each query with NULs, which keeps every offset. No sequence may be cut."""
    return _QUERY.sub(lambda match: bytes(len(match[0])), output).replace(_ANSWERBACK, b"\0")
