"""Password hashes. PBKDF2 needs no memory to speak of, which suits a small computer."""

from __future__ import annotations

import hashlib
import hmac
import secrets
import unicodedata

from station.config.web import HASH

SHORTEST, LONGEST = 8, 1000
ROUNDS = 600_000


def _bytes(text: str) -> bytes:
    """Keyboards differ in how they compose an accent."""
    return unicodedata.normalize("NFC", text.strip()).encode(errors="surrogatepass")


def hashed(password: str) -> str:
    salt = secrets.token_bytes(16)
    digest = hashlib.pbkdf2_hmac("sha256", _bytes(password), salt, ROUNDS)
    return f"pbkdf2-sha256:{ROUNDS}:{salt.hex()}:{digest.hex()}"


def matches(given: str, credential: str) -> bool:
    """`credential` is a hash, or else the secret itself."""
    if parts := HASH.fullmatch(credential):
        digest = hashlib.pbkdf2_hmac("sha256", _bytes(given), bytes.fromhex(parts[2]), int(parts[1]))
        return hmac.compare_digest(digest.hex(), parts[3])
    return hmac.compare_digest(*(hashlib.sha256(_bytes(text)).digest() for text in (given, credential)))
