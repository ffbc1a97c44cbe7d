"""Checks of what `hive setup` installs: the startup unit, and the entries in editors."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from hive_daemon.base.instance import daemon_process
from hive_daemon.cli.doctor.finding import Finding, fail, ok, warn
from hive_service import installation
from hive_service.editors import catalog, hooks
from hive_service.editors.entry import ShimCommand
from hive_service.editors.registration import EditorSettings
from hive_service.errors import SetupError
from hive_service.managers.systemd import LINGER_ADVICE, UserUnit, stops_at_logout

_INSTALL = "Run `hive service install`."


def service(home: Path) -> Iterator[Finding]:
    manager = installation.installed(home)
    if manager is None:
        if obstacle := installation.choose(home).obstacle():
            yield ok(f"None, as {obstacle}. The daemon starts when an editor needs it.")
        else:
            yield warn("None is installed, so the daemon starts only when an editor needs it.", _INSTALL)
    elif not os.path.exists(manager.job.python):
        yield fail(f"The {manager} runs {manager.job.python}, which is gone.", _INSTALL)
    elif (state := manager.state()).running:
        yield ok(f"The {manager} is {state.detail}.")
    elif not state.registered:
        remedy = "Run `hive service install` to restore it, or `hive service uninstall` to do without."
        yield fail(f"The {manager} cannot be started: {state.detail}.", remedy)
    elif daemon_process(home):
        yield warn(f"The {manager} is {state.detail}, and a daemon runs outside it.", _INSTALL)
    else:
        yield warn(
            f"The {manager} is {state.detail}.", f"`hive restart` starts it. {manager.where_to_look()}"
        )


def lingering(home: Path) -> Iterator[Finding]:
    manager = installation.installed(home)
    if manager and stops_at_logout(manager):
        yield warn("systemd ends your terminals when you log out.", LINGER_ADVICE)
    else:
        yield ok("It is on." if isinstance(manager, UserUnit) else "Not needed, as hive has no systemd unit.")


def editors(home: Path) -> Iterator[Finding]:
    found = [_entry(editor, home) for editor in catalog.editors() if editor.is_installed()]
    yield from found or [ok("None found. For any other client: `hive setup --print stdio`.")]


def _entry(editor: catalog.Editor, home: Path) -> Finding:
    command = f"hive setup --editor {editor.name}"
    try:
        settings = EditorSettings.load(editor)
    except (SetupError, OSError) as error:
        return warn(f"{editor.file} cannot be read: {error}.", f"Mend it, then run `{command}`.")
    launch = settings.launch
    if settings.entry is None:
        return warn(f"{editor.title} has no entry for hive.", f"Run `{command}`.")
    if launch is None:
        return warn(
            f"{editor.title} has another server named hive.", f"Rename it, or run `{command} --replace`."
        )
    if not shutil.which(launch.shim):
        return fail(f"{editor.title} starts {launch.shim}, which is gone.", f"Run `{command}`.")
    if launch.home != str(home):
        return warn(f"{editor.title} uses {launch.home or 'no fixed home'}, not {home}.", f"Run `{command}`.")
    if settings.is_turned_off:
        return warn(f"hive is turned off in {editor.title}.", f"Turn it on in {editor.file}.")
    return _hooks(editor, launch, command) or ok(f"{editor.title} starts {launch.shim}.")


def _hooks(editor: catalog.Editor, launch: ShimCommand, command: str) -> Finding | None:
    if editor.hooks_file is None:
        return None
    try:
        action = hooks.plan_installation(editor, launch, writes=False).action
        hindrance = hooks.hindrance(editor)
    except (SetupError, OSError) as error:
        return warn(f"{editor.hooks_file} cannot be used: {error}.", f"Mend it, then run `{command}`.")
    if action != "none":
        state = "lacks hive's hooks" if action == "add" else "has hooks of hive's that are out of date"
        return warn(
            f"{editor.title} {state}, so its agents may not be briefed or told of mail.", f"Run `{command}`."
        )
    return warn(*hindrance) if hindrance else None
