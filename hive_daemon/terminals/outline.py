"""Names a command by its programs alone. Arguments may be secret, and an outline goes into the database."""

import re

_READ_MAX_CHARS = 4096
_MAX_CHARS = 80
_QUOTED = re.compile(r"""\\.|\$'(?:\\.|[^'\\])*'?|'[^']*'?|"(?:\\.|[^"\\`({])*(?:"|$|(?=[`({]))""", re.DOTALL)
# After any of these, it would take a shell's parser to tell a program from data.
_INTRICATE = re.compile(r"[\n#(`{\[]|<<|\bcase\b")
_OPERATOR = re.compile(r"(&&|\|\||[;|])")
_PROGRAM = re.compile(r"\s*(?:\w+=\S*\s+)*([\w.~/+-]{1,40})(?:\s+(\S.*)?)?")


def outline(command: str) -> str:
    """`cd … && make …` for `cd app && TOKEN=x make test`. Empty if no program can be made out."""
    text = _QUOTED.sub("…", command[:_READ_MAX_CHARS].strip())
    plain, *rest = _INTRICATE.split(text, maxsplit=1)
    parts = _OPERATOR.split(plain + "…" * len(rest))
    parts[::2] = map(_program, parts[::2])
    if not any(part != "…" for part in parts[::2]):
        return ""
    line = " ".join(parts).replace(" ;", ";")
    return line if len(line) <= _MAX_CHARS else line[:_MAX_CHARS] + "…"


def _program(words: str) -> str:
    if not (match := _PROGRAM.fullmatch(words)):
        return "…"
    return f"{match[1]} …" if match[2] else match[1]
