"""Signed links, each of which plays one clip until it expires, for someone with no token."""

import hmac
import secrets
import time

from monitor.clock import Seconds
from monitor.store.detections import DetectionStore

PREFIX = "/shared/"
USUAL_LIFE: Seconds = 7 * 86_400
_NOTE = "link key"


class Links:
    """The key is kept with the detections, so links outlast a restart."""

    def __init__(self, store: DetectionStore, base_url: str) -> None:
        if (key := store.notes.get(_NOTE)) is None:
            store.notes.set(_NOTE, key := secrets.token_hex(32))
        self._key, self._base_url = bytes.fromhex(key), base_url

    def _signature(self, identity: str, expires: int, earlier: int, later: int) -> str:
        stretch = f"\n{earlier} {later}" if earlier or later else ""
        signed = f"{expires}{stretch} {identity}".encode(errors="replace")
        return hmac.new(self._key, signed, "sha256").hexdigest()[:32]

    def make(
        self, identity: str, life: Seconds = USUAL_LIFE, earlier: int = 0, later: int = 0
    ) -> str:
        """The seconds by which the clip is stretched are signed too."""
        expires = int(time.time() + life)
        signature = self._signature(identity, expires, earlier, later)
        stretch = f"?earlier={earlier}&later={later}" if earlier or later else ""
        return f"{self._base_url}{PREFIX}{identity}/{expires}/{signature}{stretch}"

    def opens(
        self, identity: str, expires: int, signature: str, earlier: int = 0, later: int = 0
    ) -> bool:
        right = self._signature(identity, expires, earlier, later).encode()
        return hmac.compare_digest(signature.encode(), right) and time.time() < expires
