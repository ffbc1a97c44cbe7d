"""Resume tokens: `1.PEER.EPOCH.EXPIRY.SIGNATURE`, where 1 is the format."""

import hmac
from typing import NamedTuple

TOKEN_TTL_S = 24 * 3600
_FORMAT = "1"


class ResumeToken(NamedTuple):
    peer_id: str
    epoch: int
    """How often the peer had attached when this was issued. Only the latest token is current."""
    expires_at: int

    def signed(self, secret: bytes) -> str:
        claims = f"{_FORMAT}.{self.peer_id}.{self.epoch}.{self.expires_at}"
        return f"{claims}.{_signature(claims, secret)}"


def verify(text: str, secret: bytes) -> ResumeToken | None:
    """What a token claims, or None if it was not signed with this secret."""
    claims, _, signature = text.rpartition(".")
    if not (text.isascii() and hmac.compare_digest(signature, _signature(claims, secret))):
        return None
    version, *fields = claims.split(".")
    if version != _FORMAT:
        return None
    peer_id, epoch, expires_at = fields
    return ResumeToken(peer_id, int(epoch), int(expires_at))


def _signature(claims: str, secret: bytes) -> str:
    return hmac.digest(secret, claims.encode(), "sha256").hex()
