"""The `hive` command. A command's module is imported only when it runs, to keep the others quick.

A command fails by raising `HiveError`, `SetupError` or `OSError`. The entry point prints it and exits with 1.
"""

import importlib

import click

from hive_common import __version__
from hive_daemon.cli.options import HomeGroup

_SECTIONS = {
    "Terminals": {
        **dict.fromkeys(("run", "open", "ls", "history", "rename", "tag", "close"), "terminals"),
        **dict.fromkeys(("commands", "restore"), "commands"),
        "attach": "attach.command",
        "export": "export",
    },
    "Vault and peers": {
        "briefing": "briefing",
        "vault": "vault",
        **dict.fromkeys(("peers", "send", "inbox"), "peers"),
    },
    "Limits on agents": dict.fromkeys(("rules", "approve"), "rules"),
    "Other machines": {"link": "links", "forward": "forward", "cp": "copy"},
    "The daemon": {
        "status": "status",
        "ui": "ui",
        "serve": "serve",
        **dict.fromkeys(("restart", "stop", "token"), "daemon"),
    },
    "Installation": {
        **dict.fromkeys(("setup", "hook"), "setup"),
        "service": "service",
        "doctor": "doctor.command",
        "completion": "completion",
    },
}
_MODULES = {name: module for section in _SECTIONS.values() for name, module in section.items()}


class _Commands(HomeGroup):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = importlib.import_module(f"hive_daemon.cli.{_MODULES[cmd_name]}")
        commands = (value for value in vars(module).values() if isinstance(value, click.Command))
        return next(command for command in commands if command.name == cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in _SECTIONS.items():
            commands = filter(None, (self.get_command(ctx, name) for name in names))
            with formatter.section(title):
                formatter.write_dl([(f"{c.name:<10}", c.get_short_help_str(90)) for c in commands])


@click.group("hive", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="hive", message="%(prog)s %(version)s")
def hive() -> None:
    """Terminals that outlive any crash, a shared vault and messages, for editors and coding agents."""
