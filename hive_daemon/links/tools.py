"""The link tools. They serve the command line and the web page; agents just write `NODE:NAME`."""

from collections.abc import Sequence
from typing import Annotated

from hive_daemon.base.tool import Arguments, Spec, Tools

TOOLS = Tools(listed=False)


@TOOLS.declare("link_add")
class AddLink(Arguments):
    """Link to another machine over SSH. Only the command line may call it."""

    name: str
    destination: Annotated[str, Spec("As given to ssh")]
    ssh_options: Annotated[Sequence[str] | None, Spec("Each is KEY=VALUE")] = None
    remote_hive: str | None = None
    remote_home: str | None = None
    both_ways: bool = False


@TOOLS.declare("link_list", read_only=True)
class ListLinks(Arguments):
    """This node's name, and the state of each link."""


@TOOLS.declare("link_remove", destructive=True)
class RemoveLink(Arguments):
    """Remove a link and revoke its credential. Only the command line may call it."""

    name: str


@TOOLS.declare("link_dial", read_only=True)
class DialLink(Arguments):
    """Dial a link now, and wait for it."""

    name: str


@TOOLS.declare("link_invite")
class InviteLink(Arguments):
    """Expect a link from another node. Only the command line may call it, on behalf of `hive link add`."""

    name: str
    id: str
    node: str
    secret: str
    both_ways: bool = False
