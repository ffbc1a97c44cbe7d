"""The options that commands share."""

from pathlib import Path

import click

from hive_common.home import resolve_home


def _resolve(context: click.Context, parameter: click.Parameter, given: str | None) -> Path:
    # `meta` is shared by nested commands, so the option may stand before or after a command's name.
    if given:
        context.meta["hive.home"] = given
    return Path(resolve_home(context.meta.get("hive.home")))


home_option = click.option(
    "--home",
    metavar="DIR",
    callback=_resolve,
    help="hive's home. Default: $HIVE_HOME, else the user's data folder.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
