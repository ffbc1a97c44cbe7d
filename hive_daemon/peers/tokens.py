"""Resume tokens: `1.PEER.EPOCH.EXPIRY.SIGNATURE`, where 1 is the format.

The epoch is how often the peer had attached when the token was issued. Only the latest token is current.
"""

import hmac
import os
import sqlite3
import time

from hive_daemon.peers.roster import Peer, Roster

TOKEN_TTL_S = 24 * 3600
_FORMAT = "1"


def issue(db: sqlite3.Connection, peer: Peer) -> str:
    claims = f"{_FORMAT}.{peer.id}.{peer.epoch}.{int(time.time()) + TOKEN_TTL_S}"
    return f"{claims}.{_signature(db, claims)}"


def redeem(db: sqlite3.Connection, roster: Roster, token: str, instance: str) -> Peer | None:
    """The peer that a token gives the client `instance`. A forged one gives none."""
    claims, _, signature = token.rpartition(".")
    is_signed = token.isascii() and hmac.compare_digest(signature, _signature(db, claims))
    if not (is_signed and claims.startswith(f"{_FORMAT}.")):
        return None
    _, peer_id, epoch, expires_at = claims.split(".")
    if (peer := roster.get(peer_id)) is None:
        return None
    is_current = int(epoch) == peer.epoch and peer.present and time.time() < int(expires_at)
    return peer if is_current or peer.instance == instance else None


def _signature(db: sqlite3.Connection, claims: str) -> str:
    """The key is not the daemon's token, so rotating that one costs nobody their identity."""
    row = db.execute("SELECT secret FROM peer_secret").fetchone()
    secret = row["secret"] if row else os.urandom(32)
    if row is None:
        db.execute("INSERT INTO peer_secret VALUES (?)", (secret,))
    return hmac.digest(secret, claims.encode(), "sha256").hex()
