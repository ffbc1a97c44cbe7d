"""`hive vault`: the shared notes from the command line."""

import sys
import time
from pathlib import Path

import click

from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result
from hive_daemon.cli.connection import call
from hive_daemon.cli.options import HomeGroup, json_option
from hive_daemon.cli.output import Entry, print_entries, print_json, remark, say, strip_controls
from hive_daemon.vault.notes.document import Document
from hive_daemon.vault.notes.folder import MAX_NOTE_BYTES, too_large

_EVERYTHING = 4_000_000
_PROBLEMS = ("broken_links", "bad_front_matter", "not_indexed", "conflicts", "misread", "undone")


@click.group("vault", cls=HomeGroup)
def vault() -> None:
    """Search, read and write the shared notes."""


@vault.command("search")
@click.argument("words", nargs=-1)
@click.option("--folder", help="Only notes below this folder.")
@click.option("--tag", help="Only notes with this tag.")
@click.option("--type", help="Only notes with this `type` in their front matter.")
@click.option("--limit", type=int, help="The most notes to show. Default: 10.")
@json_option
def search(words: tuple[str, ...], as_json: bool, home: Path, **filters: str | int | None) -> None:
    """Find notes, best first."""
    result = call(home, "vault_search", query=" ".join(words), **filters)
    if progress := result.facts.get("indexing"):
        click.echo(f"The index is being built ({progress} files), so notes may be missing.", err=True)
    if result.facts.get("partial"):
        click.echo("None of these has every word.", err=True)
    _print_rows(result, ("path", "snippet"), "No note matches.", as_json)


@vault.command("read")
@click.argument("path")
@click.option("--heading", help="Only the section under this heading.")
@click.option("--version", help="An earlier version, from `hive vault history`.")
def read(path: str, heading: str | None, version: str | None, home: Path) -> None:
    """Print a note."""
    result = call(home, "vault_read", path=path, heading=heading, version=version, max_chars=_EVERYTHING)
    _warn(result)
    sys.stdout.buffer.write((strip_controls(result.body) if sys.stdout.isatty() else result.body).encode())


@vault.command("write")
@click.argument("path")
@click.argument("text", required=False)
@click.option("--append", "mode", flag_value="append", help="Add to the note, which may be new.")
@click.option("--replace", "mode", flag_value="replace", help="Replace the note if it exists.")
@click.option("--revision", help="Fail if the note has changed since this revision.")
def write(path: str, text: str | None, mode: str | None, revision: str | None, home: Path) -> None:
    """Save TEXT, or standard input, as a note, and print its revision."""
    content = _standard_input() if text is None else text.removesuffix("\n") + "\n"
    result = call(home, "vault_write", path=path, content=content, mode=mode, revision=revision)
    _warn(result)
    click.echo(result.facts["revision"])


@vault.command("move")
@click.argument("path")
@click.argument("to")
def move(path: str, to: str, home: Path) -> None:
    """Move or rename a note, and update the links to it."""
    result = call(home, "vault_move", path=path, to=to)
    _warn(result)
    say(f"Moved to {result.facts.get('path', to)}. Links updated: {result.facts['links_updated']}.")


@vault.command("log")
@click.option("--limit", type=int, help="The most changes to show. Default: 20.")
@json_option
def log(limit: int | None, as_json: bool, home: Path) -> None:
    """List the latest changes made through hive."""
    changes = call(home, "vault_log", limit=limit).facts["changes"]
    empty = "No changes yet. Make one with `hive vault write`."
    print_entries(changes, ("when", "by", "action", "path"), empty, as_json, _dated)


@vault.command("history")
@click.argument("path")
@click.option("--restore", metavar="VERSION", help="Bring this version back.")
@json_option
def history(path: str, restore: str | None, as_json: bool, home: Path) -> None:
    """List a note's versions, or restore one."""
    if restore:
        call(home, "vault_history", path=path, restore=restore)
    result = call(home, "vault_history", path=path, max_chars=_EVERYTHING)
    if result.facts.get("git") == "missing":
        raise HiveError("not_found", result.body)
    _print_rows(result, ("version", "when", "by", "former_path"), "No versions yet.", as_json)


@vault.command("health")
@json_option
def health(as_json: bool, home: Path) -> None:
    """Report broken links, bad front matter and the state of the index and git."""
    result = call(home, "vault_health", max_chars=_EVERYTHING)
    facts = result.facts
    if as_json:
        print_json({**facts, "details": _lines(result)})
        return
    problems = sum(facts.get(kind, 0) for kind in _PROBLEMS) + ("stuck_write" in facts)
    click.echo(
        f"notes: {facts.get('notes', 0)}, problems: {problems}, index: {facts['index']}, git: {facts['git']}"
    )
    for line in _lines(result):
        say(line)


def _dated(change: Entry) -> Entry:
    return change | {"when": time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(change["at"]))}


def _warn(result: Result) -> None:
    for text in filter(None, map(result.facts.get, ("warning", "hint"))):
        remark(text)


def _lines(result: Result) -> list[str]:
    return result.body.split("\n") if result.body else []


def _print_rows(result: Result, columns: tuple[str, ...], empty: str, as_json: bool) -> None:
    rows = [dict(zip(columns, line.split("\t", len(columns) - 1), strict=False)) for line in _lines(result)]
    width = max(map(len, rows), default=0)  # A row leaves out the last columns if it has nothing for them.
    print_entries(rows, columns[:width], empty, as_json)


def _standard_input() -> str:
    data = sys.stdin.buffer.read(MAX_NOTE_BYTES + 1)
    if len(data) > MAX_NOTE_BYTES:
        raise too_large("The input")
    # A file says which Unicode encoding it is in, but not which code page, and a wrong guess would be saved.
    document = Document.decode(data, "ascii")
    if not document or document.text.count("\ufffd") != document.raw.count("\ufffd"):
        raise HiveError("invalid", "The input is not Unicode text. Convert it to UTF-8 first, as with iconv.")
    return document.raw
