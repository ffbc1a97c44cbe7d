"""`hive ui`."""

import json
import os
import sys
import time
import webbrowser
from pathlib import Path
from typing import Any

import click

from hive_common.autostart import reach
from hive_daemon.base.errors import HiveError
from hive_daemon.cli.options import HomeCommand
from hive_daemon.cli.output import print_table
from hive_daemon.server.web.devices import Devices


@click.command(cls=HomeCommand)
@click.option("--print-url", is_flag=True, help="Print the link, and open no browser.")
@click.option("--pair", is_flag=True, help="Show a QR code that signs a phone in at `public_url`.")
@click.option("--devices", is_flag=True, help="List the paired devices.")
@click.option("--forget", metavar="DEVICE", help="Sign a paired device out for good.")
def ui(home: Path, print_url: bool, pair: bool, devices: bool, forget: str | None) -> None:
    """Open the web page: what needs you, terminals, peers, vault and health.

    Starts the daemon if need be. The link works once, and only for a short time.
    """
    if (pair or print_url) + devices + (forget is not None) > 1:
        raise click.UsageError("--devices and --forget each go with no other option.")
    if devices:
        _list_devices(home)
    elif forget is not None:
        _forget_device(home, forget)
    else:
        port, link = _ask_for_link(home, "/ui/pair" if pair else "/ui/code")
        url, validity = link["url"], f"It works once, within {link['ttl_s'] // 60} minutes."
        if print_url:
            click.echo(url)
        elif pair:
            _show_qr_code(url, validity)
        else:
            _open_browser(url, validity, port)


def _ask_for_link(home: Path, path: str) -> tuple[int, dict[str, Any]]:
    try:
        connection = reach(home, start=True)
        with connection.socket:
            status, body = connection.request("POST", path, "Content-Length: 0\r\n")
        answer = json.loads(body)
    except (OSError, ValueError) as error:
        raise HiveError(
            "unreachable", f"The page needs the daemon, but {error}. Run `hive doctor`."
        ) from None
    if status != 200:
        raise HiveError(answer["error"], answer["message"])
    origin = answer.get("origin") or f"http://127.0.0.1:{connection.port}"
    return connection.port, answer | {"url": f"{origin}/ui/#code={answer['code']}"}


def _open_browser(url: str, validity: str, port: int) -> None:
    click.echo(f"Open this link if no browser appears. {validity}\n\n    {url}\n")
    if "SSH_CONNECTION" in os.environ:
        click.echo(f"From another machine, first forward the port: ssh -L {port}:127.0.0.1:{port} THIS-HOST")
    # Without a desktop, `webbrowser` would start a text browser, which cannot run the page.
    named = any(os.environ.get(name) for name in ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY"))
    if named or sys.platform in ("darwin", "win32"):
        webbrowser.open(url)


def _show_qr_code(url: str, validity: str) -> None:
    import segno

    segno.make_qr(url).terminal(compact=True, border=2)
    click.echo(f"Scan this with the phone, or open the link there. {validity}\n\n    {url}\n")
    click.echo("The device can then run anything as you, until `hive ui --forget DEVICE`.")


def _list_devices(home: Path) -> None:
    def moment(at: float) -> str:
        return time.strftime("%Y-%m-%d %H:%M", time.localtime(at))

    rows = [(d.name, moment(d.paired_at), moment(d.seen_at)) for d in Devices(home).paired()]
    print_table(("device", "paired", "last connected"), rows, "No device is paired. See `hive ui --pair`.")


def _forget_device(home: Path, name: str) -> None:
    for device in Devices(home).paired():
        if device.name == name:
            device.file.unlink(missing_ok=True)
            click.echo(f"{name} is signed out.")
            return
    raise HiveError("not_found", f"There is no device {name[:60]!r}. `hive ui --devices` lists them.")
