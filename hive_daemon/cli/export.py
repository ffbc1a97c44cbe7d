"""`hive export`."""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import click

from hive_daemon.base.errors import HiveError
from hive_daemon.cli.options import HomeCommand
from hive_daemon.cli.output import remark
from hive_daemon.cli.streams import output_on


@click.command(cls=HomeCommand)
@click.argument("terminal")
@click.option(
    "--format",
    "kind",
    type=click.Choice(["text", "asciicast"]),
    help="Default: asciicast for a file that ends in .cast, else text.",
)
@click.option(
    "-o", "--output", type=click.File("wb", lazy=True), default="-", help="Write to this file, not to stdout."
)
def export(terminal: str, kind: str | None, output: BinaryIO, home: Path) -> None:
    """Save a terminal's output as text or as an asciicast.

    The asciicast (version 2) has colours and timing, for `asciinema play`. The terminal may be running or
    ended, and on this machine no daemon is needed.
    """
    kind = kind or ("asciicast" if str(output.name).endswith(".cast") else "text")
    node, _, name = terminal.rpartition(":")
    parts = (
        output_on(home, node, "export", "--format", kind, "--", name) if node else _parts(home, name, kind)
    )
    first = next(parts, b"")  # A terminal that is not found must not cost the file its content.
    try:
        with output:
            output.write(first)
            output.writelines(parts)
            output.flush()
    except BrokenPipeError:
        raise  # As after `| head`; click ends quietly.
    except OSError as error:
        raise HiveError("internal", f"The export is incomplete: {error}. Write it somewhere else.") from error


def _parts(home: Path, terminal: str, kind: str) -> Iterator[bytes]:
    from hive_daemon.keeper.disk.journal import Journal
    from hive_daemon.terminals.locate import locate
    from hive_daemon.viewers.recording import as_asciicast, as_text

    journal = Journal(locate(home, terminal))
    if dropped_bytes := journal.bounds()[0]:
        remark(f"the first {dropped_bytes} bytes of output are no longer kept")
    return map(str.encode, as_asciicast(journal, terminal) if kind == "asciicast" else as_text(journal))
