"""`hive setup`, and the help of `hive hook`, which otherwise does without click."""

import contextlib
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click

from hive_common import hook as hook_process
from hive_daemon.base.errors import HiveError
from hive_daemon.cli.admin import await_daemon
from hive_daemon.cli.options import HomeCommand
from hive_daemon.cli.output import print_json, strip_controls
from hive_daemon.cli.roundtrip import prove_round_trip
from hive_daemon.cli.service import put_in_service, take_out_of_service
from hive_daemon.control.editors import unapplied
from hive_daemon.core.catalog import SETTINGS, create_home, load_settings
from hive_service import installation
from hive_service.editors import catalog, hooks
from hive_service.editors.entry import ENTRY_NAME, ShimCommand
from hive_service.editors.registration import Change, EditorSettings, plan_registration, plan_removal
from hive_service.errors import SetupError

Step = tuple[str, Callable[[], str]]
"""A title, and the work, which says what it did."""

_WORDING = {
    "add": ("Added {} to", "Would add {} to"),
    "update": ("Updated {} in", "Would update {} in"),
    "replace": ("Replaced the other server named {} in", "Would replace the other server named {} in"),
    "remove": ("Removed {} from", "Would remove {} from"),
    "none": ("Nothing to change in", "Nothing to change in"),
}


@click.command(cls=HomeCommand)
@click.option(
    "--editor",
    "names",
    multiple=True,
    type=click.Choice(catalog.NAMES, case_sensitive=False),
    help="Only this editor, even if it is not found. May be repeated.",
)
@click.option("--no-service", is_flag=True, help="Leave the startup unit alone; editors start the daemon.")
@click.option(
    "--no-hooks", is_flag=True, help="Leave the editors' hooks alone; without them no agent is woken."
)
@click.option("--dry-run", is_flag=True, help="Say what would be done, and change nothing.")
@click.option(
    "--undo",
    is_flag=True,
    help="Remove the entries, the hooks and, unless --editor is given, the startup unit.",
)
@click.option("--replace", is_flag=True, help="Replace another server that is named hive.")
@click.option(
    "--print",
    "transport",
    type=click.Choice(["stdio", "http"]),
    help="Only print the entry for another client. The http one holds the token.",
)
def setup(
    home: Path,
    names: tuple[str, ...],
    no_service: bool,
    no_hooks: bool,
    dry_run: bool,
    undo: bool,
    replace: bool,
    transport: str | None,
) -> None:
    """Add hive and its hooks to your editors, install its startup unit, and test both.

    Safe to repeat. A settings file is backed up first, and keeps its other entries, comments and
    encoding. Exits with 1 if a step failed; the other steps are still done.
    """
    if transport and (names or dry_run or undo or replace):
        raise click.UsageError("--print cannot be combined with --editor, --dry-run, --undo or --replace.")
    launch = ShimCommand.for_home(home)
    if transport:
        print_json({"mcpServers": {ENTRY_NAME: _entry(transport, launch, home)}})
        return
    if not (undo or dry_run):
        create_home(home)  # First, so that no editor is pointed at a home that cannot exist.
    editors = [e for e in catalog.editors() if (e.name in names if names else e.is_installed())]
    plan = (
        partial(plan_removal, home=home)
        if undo
        else partial(plan_registration, launch=launch, replace_foreign=replace)
    )
    steps: list[Step] = []
    for editor in editors:
        own: list[Step] = [(editor.title, partial(_edit, editor, plan, dry_run))]
        if editor.hooks_file and not no_hooks:
            own.append((editor.title, partial(_edit_hooks, editor, launch, undo=undo, dry_run=dry_run)))
        steps += reversed(own) if undo else own  # Gemini CLI keeps both in one file.
    if not editors:
        steps.append(("Editors", lambda: "None found. For any other client: `hive setup --print stdio`."))
    if not no_service and not (undo and names):
        steps.append(("Startup unit", partial(_remove_service if undo else _add_service, home, dry_run)))
    if not (undo or dry_run):
        steps.append(("Round trip", partial(prove_round_trip, launch.argv)))

    succeeded = [_perform(step) for step in steps]
    if not undo and (variables := [s.variable for s in SETTINGS if os.environ.get(s.variable)]):
        click.echo(
            f"Editors and the startup unit may not see {', '.join(variables)}. Use {home / 'config.toml'}."
        )
    with contextlib.suppress(HiveError):  # The round trip reports a broken config.toml.
        for message, remedy in () if undo else unapplied(load_settings(home)):
            click.echo(f"{message} {remedy}")
    if not all(succeeded):
        sys.exit(1)
    if undo and not dry_run:
        click.echo(f"Terminals and notes stay in {home}. `hive stop --all` ends the terminals.")
    elif editors and not dry_run:
        click.echo("Restart any editor that is open.")


@click.command(cls=HomeCommand)
@click.argument("editor", type=click.Choice(hooks.NAMES))
@click.option("--wait", is_flag=True, help="Stand by, and exit with 2 when the idle agent is to be woken.")
def hook(home: Path, editor: str, wait: bool) -> None:
    """Report an editor's event, read as JSON from standard input. `hive setup` has editors run this."""
    hook_process.main([editor, "--home", str(home), *["--wait"] * wait])


def _perform(step: Step) -> bool:
    title, work = step
    try:
        outcome, succeeded = work(), True
    except (SetupError, HiveError, OSError) as error:
        outcome, succeeded = str(error), False
    verdict = click.style("ok    ", fg="green") if succeeded else click.style("FAILED", fg="red")
    click.echo(f"{verdict} {title:<15}{strip_controls(outcome)}")
    return succeeded


def _apply(plan: Callable[[], Change], file: Path | None, what: str, dry_run: bool) -> tuple[Change, str]:
    try:
        change = plan()
        backup = None if dry_run else change.apply()
    except (SetupError, OSError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise SetupError(f"Left {file} untouched: {reason}.") from None
    outcome = f"{_WORDING[change.action][dry_run].format(what)} {file}"
    return change, outcome + (f" (backup: {backup.name})." if backup else ".")


def _edit_hooks(editor: catalog.Editor, launch: ShimCommand, *, undo: bool, dry_run: bool) -> str:
    plan = partial(hooks.plan_removal if undo else hooks.plan_installation, editor, launch)
    change, outcome = _apply(plan, editor.hooks_file, "hive's hooks", dry_run)
    to_approve = hooks.TO_APPROVE.get(editor.name) if change.action in ("add", "update") else None
    return f"{outcome} {to_approve}" if to_approve else outcome


def _edit(editor: catalog.Editor, plan: Callable[[catalog.Editor], Change], dry_run: bool) -> str:
    change, outcome = _apply(partial(plan, editor), editor.file, "hive", dry_run)
    with contextlib.suppress(SetupError):  # An undoing passes over a file that cannot be parsed.
        if EditorSettings(editor, change.after).is_turned_off:
            outcome += " Its entry is turned off; turn it on there."
    return outcome


def _add_service(home: Path, dry_run: bool) -> str:
    existing = installation.installed(home)
    manager = installation.choose(home)
    if existing and existing.kind != manager.kind:
        return f"Kept the {existing}."
    if obstacle := manager.obstacle():
        return f"None, as {obstacle}. The daemon starts when an editor needs it."
    if dry_run:
        return f"Would {'keep' if installation.is_current(manager) else 'install and start'} the {manager}."
    return put_in_service(manager)


def _remove_service(home: Path, dry_run: bool) -> str:
    manager = installation.removable(home)
    if manager is None:
        return "None is installed."
    return f"Would remove the {manager}." if dry_run else take_out_of_service(manager)


def _entry(transport: str, launch: ShimCommand, home: Path) -> dict[str, object]:
    if transport == "stdio":
        return {"command": launch.shim, "args": launch.argv[1:]}
    daemon = await_daemon(home)
    headers = {"Authorization": f"Bearer {daemon.token}"}
    return {"type": "http", "url": f"http://127.0.0.1:{daemon.port}/mcp", "headers": headers}
