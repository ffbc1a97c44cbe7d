"""Settings and fixed limits of presence and mail."""

from hive_daemon.base.settings import Setting

LEASE_TTL_S = Setting(
    "lease_ttl_s",
    90.0,
    "How long a silent peer stays present, from its first missed heartbeat. Heartbeats scale with it.",
    minimum=0.1,
    maximum=24 * 3600,
)
INBOX_MAX_MESSAGES = Setting(
    "inbox_max_messages",
    1000,
    "Unread messages at which a peer's inbox refuses more.",
    minimum=1,
    maximum=100_000,
)
WAKE = Setting("wake", True, "Whether hive may start a turn of an idle agent that has mail.")
SETTINGS = (LEASE_TTL_S, INBOX_MAX_MESSAGES, WAKE)

WAKE_UPS_IN_A_ROW = 10
MESSAGE_MAX_BYTES = 64 * 2**10
INBOX_MAX_BYTES = 16 * 2**20
NAME_MAX_CHARS = 64
SUMMARY_MAX_CHARS = 500
