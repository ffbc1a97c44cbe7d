"""The link tools. They serve the command line and the web page; agents just write `NODE:NAME`."""

from hive_daemon.base.tool import Param, Tool

TOOLS = (
    Tool(
        "link_add",
        "Link to another machine over SSH. Only the command line may call it.",
        (
            Param("name", required=True),
            Param("destination", description="As given to ssh", required=True),
            Param("ssh_options", "array", "Each is KEY=VALUE"),
            Param("remote_hive"),
            Param("remote_home"),
            Param("both_ways", "boolean", default=False),
        ),
        listed=False,
    ),
    Tool("link_list", "This node's name, and the state of each link.", read_only=True, listed=False),
    Tool(
        "link_remove",
        "Remove a link and revoke its credential. Only the command line may call it.",
        (Param("name", required=True),),
        destructive=True,
        listed=False,
    ),
    Tool(
        "link_invite",
        "Expect a link from another node. Only the command line may call it, on behalf of `hive link add`.",
        (
            *(Param(name, required=True) for name in ("name", "id", "node", "secret")),
            Param("both_ways", "boolean", default=False),
        ),
        listed=False,
    ),
)
