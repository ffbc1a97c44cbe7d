"""`hive run`, `open`, `ls`, `history`, `rename`, `tag` and `close`."""

import sys
from pathlib import Path
from typing import Any

import click

from hive_daemon.base.errors import HiveError
from hive_daemon.cli.connection import call, connect
from hive_daemon.cli.listing import list_terminals
from hive_daemon.cli.options import HomeCommand, json_option
from hive_daemon.cli.output import print_json, remark, say
from hive_daemon.cli.running import command_line, pages, run_command, show

_TAKES_A_COMMAND = {"allow_interspersed_args": False}
_ALL_CHARS = 4_000_000

_cwd_option = click.option("-C", "--cwd", metavar="DIR", help="The folder to work in.")
_node_option = click.option("--node", metavar="NODE", help="A linked machine.")


@click.command(context_settings=_TAKES_A_COMMAND, cls=HomeCommand)
@click.option("-t", "--terminal", metavar="NAME", help="Use this shell, and open it if it is missing.")
@_cwd_option
@_node_option
@click.option("--raw", is_flag=True, help="Pass standard output on byte for byte, apart from stderr.")
@click.argument("command", nargs=-1, required=True)
def run(
    terminal: str | None, cwd: str | None, node: str | None, raw: bool, home: Path, command: tuple[str, ...]
) -> None:
    """Run a command, show its output and exit with its code.

    One argument is a line for the shell; several are a program and its arguments. Without -t it gets a
    new shell with this folder and environment. Ctrl-C interrupts the command, and a second one leaves
    it running. The code is 125 if the command's own is unknown. Standard input is passed on.
    """
    sys.exit(run_command(home, command, terminal, cwd, node, raw=raw))


@click.command("open", cls=HomeCommand)
@click.argument("name", required=False)
@click.argument("command", nargs=-1)
@_cwd_option
@click.option("-e", "--env", "variables", multiple=True, metavar="NAME=VALUE", help="Set a variable.")
@click.option("--cols", type=int, help="Width. Default: 120.")
@click.option("--rows", type=int, help="Height. Default: 40.")
@click.option(
    "--restart",
    type=click.Choice(["never", "on_failure", "always"]),
    help="Start COMMAND again when it ends. `always` also brings it back after a reboot.",
)
@_node_option
@json_option
def open_(
    name: str | None,
    command: tuple[str, ...],
    variables: tuple[str, ...],
    as_json: bool,
    home: Path,
    **rest: Any,
) -> None:
    """Open a terminal with a shell or COMMAND, and print its name.

    Put `--` before a command that has options: hive open docs -- python -m http.server
    """
    if not all("=" in variable for variable in variables):
        raise click.BadParameter("write it as NAME=VALUE.", param_hint="--env")
    env = dict(variable.split("=", 1) for variable in variables)
    facts = call(
        home, "terminal_open", name=name, command=command_line(command) or None, env=env, **rest
    ).facts
    if as_json:
        print_json(facts)
    else:
        say(facts["terminal"])
        if hint := facts.get("hint"):
            remark(hint)


@click.command(cls=HomeCommand)
@click.option("-a", "--all", "everything", is_flag=True, help="Also closed terminals whose output is kept.")
@click.option("--tag", metavar="TAG", help="Only those with this tag.")
@json_option
def ls(everything: bool, tag: str | None, as_json: bool, home: Path) -> None:
    """List terminals."""
    list_terminals(home, tag, everything=everything, as_json=as_json)


@click.command(cls=HomeCommand)
@click.argument("terminal", required=False)
@click.option("--cursor", type=int, default=0, metavar="N", help="Start at this cursor.")
@click.option("--grep", metavar="REGEX", help="Only lines that match.")
@click.option("--id", "command_id", metavar="ID", help="Only this command's output; see `hive commands`.")
def history(terminal: str | None, cursor: int, grep: str | None, command_id: str | None, home: Path) -> None:
    """Print a terminal's output as text, also after it has ended."""
    if terminal is None and command_id is None:
        raise click.UsageError("Give TERMINAL or --id.")
    with connect(home) as hive:
        if grep is None and command_id is None:
            found = pages(hive, terminal=terminal, cursor=cursor)
        else:
            which = {"terminal": terminal, "id": command_id, "cursor": cursor}
            found = iter([hive.call("terminal_read", **which, grep=grep, max_chars=_ALL_CHARS)])
        last = "\n"
        for page in found:
            show(page)
            last = page.body or last
    if not last.endswith("\n"):
        click.echo()


@click.command(cls=HomeCommand)
@click.argument("terminal")
@click.argument("name")
def rename(terminal: str, name: str, home: Path) -> None:
    """Give a terminal another name."""
    call(home, "terminal_rename", terminal=terminal, name=name)


@click.command(cls=HomeCommand)
@click.argument("terminal")
@click.argument("tags", nargs=-1)
@click.option("-d", "--remove", is_flag=True, help="Remove the tags.")
def tag(terminal: str, tags: tuple[str, ...], remove: bool, home: Path) -> None:
    """Tag a terminal, and print its tags."""
    change = {"remove" if remove else "add": list(tags)}
    for name in call(home, "terminal_tag", terminal=terminal, **change).facts["tags"]:
        say(name)


@click.command(cls=HomeCommand)
@click.argument("terminals", nargs=-1, required=True)
@click.option("-s", "--signal", "signal_name", metavar="NAME", help="Only signal the foreground job.")
def close(terminals: tuple[str, ...], signal_name: str | None, home: Path) -> None:
    """End terminals and all their processes."""
    failed = False
    with connect(home) as hive:
        for terminal in terminals:
            try:
                hive.call("terminal_close", terminal=terminal, signal=signal_name)
            except HiveError as error:
                remark(error.message)
                failed = True
    sys.exit(failed)
