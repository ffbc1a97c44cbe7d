"""`hive rules` and `hive approve`."""

import shlex
import sys
from pathlib import Path
from typing import Any

import click

from hive_common.project import work_tree
from hive_daemon.base.settings import Settings
from hive_daemon.cli.admin import status_if_running
from hive_daemon.cli.connection import connect
from hive_daemon.cli.options import HomeCommand, HomeGroup, json_option
from hive_daemon.cli.output import print_json, remark
from hive_daemon.control.approvals import visible
from hive_daemon.control.settings import ALLOW, ASK, DENY, has_rules, summary

_COLOURS = {"allow": "green", "ask": "yellow", "deny": "red"}
_EXIT_CODES = {"allow": 0, "ask": 3, "deny": 4}
_LABELS = {"agent": "Agent", "cwd": "Folder", "terminal": "Terminal", "reason": "Because"}


@click.group(cls=HomeGroup)
def rules() -> None:
    """Try or import the rules for agents' commands."""


@rules.command(context_settings={"allow_interspersed_args": False})
@click.argument("command", nargs=-1, required=True)
def check(home: Path, command: tuple[str, ...]) -> None:
    """Say whether an agent may run COMMAND, and why. Nothing is run.

    Exits with 0 for allow, 3 for ask and 4 for deny.
    """
    from hive_daemon.control.rules.verdicts import Rules, strictest

    settings = _settings(home)
    _warn_of_old_rules(home, settings)
    if not has_rules(settings):
        click.echo(f"allow: {home / 'config.toml'} has no ask_commands or deny_commands")
        return
    verdicts = Rules(settings).explain(command[0] if len(command) == 1 else shlex.join(command))
    decision = (final := strictest(verdicts)).decision.name.lower()
    click.echo(f"{click.style(decision, fg=_COLOURS[decision])}: {visible(final.reason)}")
    for verdict in verdicts if len(verdicts) > 1 else ():
        about = f"{verdict.command}: " if verdict.command else ""
        click.echo(f"  {verdict.decision.name.lower():<6}{visible(about + verdict.reason)}")
    sys.exit(_EXIT_CODES[decision])


@rules.command("import")
@click.option("--dry-run", is_flag=True, help="Say what would be added, and change nothing.")
def import_(dry_run: bool, home: Path) -> None:
    """Add Claude Code's and Codex's command rules to hive's.

    It reads your own rules and those of this folder's project, and lists those that it cannot bring over.
    """
    from hive_daemon.control.editors import editor_rules
    from hive_service import files
    from hive_service.editors import toml

    _settings(home)
    file, found = home / "config.toml", editor_rules(Path(work_tree(".")))
    before = files.TextFile(files.read(file))
    text = before.text
    for setting in (DENY, ASK, ALLOW):
        written = toml.parse(text).get(setting.key, [])
        prefixes = (rule.prefix for rule in found if rule.setting is setting and not rule.obstacle)
        if new := [prefix for prefix in dict.fromkeys(prefixes) if prefix not in written]:
            text = toml.assign(text, [setting.key], written + new)
            click.echo(f"{'Would add' if dry_run else 'Added'} to {setting.key}:")
            click.echo("\n".join(f"  {visible(prefix)}" for prefix in new))
    if left := dict.fromkeys(f"  {r.written}: {r.obstacle} ({r.file})" for r in found if r.obstacle):
        click.echo("\n".join(["Not imported:", *map(visible, left)]))
    if text == before.text:
        click.echo("Nothing to add." if found else "Claude Code and Codex have no command rules here.")
    elif not dry_run:
        files.write(file, before.encode(text))
        click.echo(
            'Run `hive restart` to apply them. To be asked for all other commands, add "*" to ask_commands.'
        )


@click.command(cls=HomeCommand)
@click.argument("request", metavar="[ID]", required=False)
@click.option("--deny", is_flag=True, help="Refuse it.")
@json_option
def approve(request: str | None, deny: bool, as_json: bool, home: Path) -> None:
    """Show the commands that wait for your approval, or answer one.

    Write NODE:ID for a request on a linked machine, and NODE: to list those.
    """
    node, _, number = (request or "").rpartition(":")
    if (number or deny) and not (number.isdecimal() and len(number) < 18):
        raise click.BadParameter("give the number that `hive approve` shows.", param_hint="ID")
    with connect(home) as hive:
        waiting = hive.call("approval_list", node=node or None).facts["approvals"]
        if not number:
            _list(waiting, f"{node}:" if node else "", as_json)
            return
        facts = hive.call("approval_answer", id=int(number), approve=not deny, node=node or None).facts
    if as_json:
        print_json(facts)
        return
    for entry in waiting:
        if entry["id"] == facts["id"]:
            _show(entry, request)
    late = "" if facts.get("taken") else " The agent's call has stopped waiting; it runs when repeated."
    click.echo("Refused." if deny else f"Approved.{late}")


def _list(waiting: list[dict[str, Any]], prefix: str, as_json: bool) -> None:
    if as_json:
        print_json(waiting)
        return
    for entry in waiting:
        _show(entry, f"{prefix}{entry['id']}")
    click.echo("Answer with `hive approve ID`, or add --deny." if waiting else "Nothing waits for approval.")


def _show(entry: dict[str, Any], name: object) -> None:
    """Each line of the command has a bar, so that none can pass for one of the facts."""
    click.secho(f"Request {name}", bold=True)
    for line in visible(entry["command"]).split("\n"):
        click.echo(f"  | {line}")
    for fact, label in _LABELS.items():
        if fact in entry:
            click.echo(f"  {label:<10}{visible(entry[fact])}")
    click.echo()


def _settings(home: Path) -> Settings:
    from hive_daemon.core.catalog import load_home

    return load_home(home)


def _warn_of_old_rules(home: Path, settings: Settings) -> None:
    status = status_if_running(home)
    if status and status.get("control", {}).get("rules") != summary(settings).get("rules"):
        remark("The daemon still has other rules. Run `hive restart`.")
