"""Settings and fixed limits of links."""

from hive_daemon.base.settings import Setting

NODE_NAME = Setting("node_name", "", "What a node that this one dials calls it. Empty: the host's name.")
SSH_COMMAND: Setting[tuple[str, ...]] = Setting(
    "ssh_command", ("ssh",), "The OpenSSH client that links use, with any leading arguments."
)
GRACE_S = Setting(
    "link_grace_s", 30.0, "How long calls wait for a link that has dropped.", minimum=0.1, maximum=300
)
TIMEOUT_S = Setting(
    "link_timeout_s",
    8.0,
    "How long a connected node may take to answer a call, beyond the call's own wait.",
    minimum=0.2,
    maximum=120,
)
SILENCE_S = Setting(
    "link_silence_s",
    8.0,
    "How long a link may be silent after a ping before it is dropped. Pings go at half this.",
    minimum=0.2,
    maximum=60,
)
RELAY: Setting[tuple[str, ...]] = Setting(
    "link_relay", (), "Links that other nodes may use through this one; `*` for all."
)
FORWARD_RESUME_S = Setting(
    "forward_resume_s",
    300.0,
    "How long a forwarded connection to a port of this node survives without its link.",
    minimum=0.1,
    maximum=24 * 3600,
)
VAULT_NODE = Setting("vault_node", "", "A link whose vault this node uses in place of its own.")
VAULT_LINKS: Setting[tuple[str, ...]] = Setting(
    "link_vault", (), "Links that may use this node's vault, as their `vault_node`; `*` for all."
)
SETTINGS = (
    NODE_NAME,
    SSH_COMMAND,
    GRACE_S,
    TIMEOUT_S,
    SILENCE_S,
    RELAY,
    FORWARD_RESUME_S,
    VAULT_NODE,
    VAULT_LINKS,
)

DEFAULT_HIVE = "hive"
MAX_LINKS = 64
MAX_HOPS = 4
MAX_WAITING_CALLS = 100
MAX_CHANNELS = 400
MAX_FORWARDS = 256
BREAKER_TIMEOUTS = 6
REPLAY_BYTES = 512 * 2**10
"""For a port. Release 0.1.0 resets a forward that has more in transit."""
SERVICE_REPLAY_BYTES = 2 * 2**20
MESSAGE_MAX_BYTES = 64 * 2**10
ADDRESS_MAX_CHARS = 512
MAX_QUEUED_MESSAGES = 1000
QUOTED_CHARS = 2000
NOTICES_KEPT = 200
NOTICES_EXPECTED = 10_000
MESSAGE_IDS_KEPT = 10_000
