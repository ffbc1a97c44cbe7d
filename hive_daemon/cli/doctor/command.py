"""`hive doctor`."""

import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import click

from hive_daemon.cli.doctor import daemon, integration, limits, links, programs, storage, system, trial
from hive_daemon.cli.doctor.finding import Check, Finding, fail
from hive_daemon.cli.options import HomeCommand, json_option
from hive_daemon.cli.output import print_json, say, strip_controls

CHECKS: dict[str, Check] = {
    "system": system.system,
    "permissions": storage.permissions,
    "disk": storage.disk,
    "config": daemon.config,
    "port": daemon.port,
    "versions": daemon.versions,
    "faults": daemon.faults,
    "trial": trial.trial,
    "emulator": programs.emulator,
    "shell": programs.shell,
    "vault": storage.vault,
    "git": programs.git,
    "service": integration.service,
    "lingering": integration.lingering,
    "editors": integration.editors,
    "limits": limits.limits,
    "links": links.links,
}
_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red"}


@click.command(epilog=f"The checks: {', '.join(CHECKS)}.", cls=HomeCommand)
@json_option
@click.option("--node", metavar="NODE", help="Check a linked machine instead.")
@click.argument("names", metavar="[CHECK]...", nargs=-1, type=click.Choice(list(CHECKS)))
def doctor(home: Path, as_json: bool, node: str | None, names: tuple[str, ...]) -> None:
    """Check the installation, and say how to mend what is wrong.

    Changes nothing in your home: the check `trial` works in a scratch one. Exits with 1 if a check fails; a
    warning is no failure. The output of --json holds no secret, and is fit for a bug report.
    """
    report = []
    own = ((name, finding) for name in names or CHECKS for finding in _run(CHECKS[name], home))
    for name, finding in links.findings_on(home, node, names) if node else own:
        report.append({"check": name, **asdict(finding)})
        if not as_json:
            _show(name, finding)
    if as_json:
        print_json(report)
    sys.exit(any(finding["status"] == "fail" for finding in report))


def _run(check: Check, home: Path) -> Iterator[Finding]:
    try:
        yield from check(home)
    except Exception as error:  # One broken check must not hide the others.
        yield fail(f"The check could not finish: {error}", "Mend that, and run `hive doctor` again.")


def _show(name: str, finding: Finding) -> None:
    status = click.style(f"{finding.status:<5}", fg=_COLOURS[finding.status])
    click.echo(status + strip_controls(f"{name:<13}{finding.message}"))
    if finding.remedy:
        say(f"{'':<18}{finding.remedy}")
