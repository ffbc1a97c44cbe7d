"""The options that commands share."""

from pathlib import Path
from typing import Any

import click

from hive_common.home import resolve_home

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


class HomeCommand(click.Command):
    """Takes `--home`. Its function gets the resolved folder as `home`, unless it is a group's."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        text = "hive's home. Default: $HIVE_HOME, else the user's data folder."
        option = click.Option(["--home"], metavar="DIR", help=text, callback=_resolve)
        option.expose_value = not isinstance(self, click.Group)
        self.params.append(option)


class HomeGroup(HomeCommand, click.Group):
    command_class = HomeCommand


def _resolve(context: click.Context, parameter: click.Parameter, given: str | None) -> Path:
    # `meta` is shared by nested commands, so the option may stand before or after a command's name.
    if given:
        context.meta["hive.home"] = given
    return Path(resolve_home(context.meta.get("hive.home")))
