"""Verify a password against any hash that `htpasswd` writes on Linux, or that Apache leaves to crypt(3)."""

from __future__ import annotations

import hmac
import re

_BCRYPT_BYTES = 72
_MAX_PASSWORD = 511  # the limit of crypt(3); SHA-crypt's cost grows with the square of the length
_SCHEMES = {
    "bcrypt": r"\$2[aby]\$\d\d\$[./A-Za-z0-9]{53}",
    "apr_md5_crypt": r"\$apr1\$[^$]{0,8}\$[./A-Za-z0-9]{22}",
    "md5_crypt": r"\$1\$[^$]{0,8}\$[./A-Za-z0-9]{22}",
    "sha256_crypt": r"\$5\$(rounds=\d+\$)?[^$]{0,16}\$[./A-Za-z0-9]{43}",
    "sha512_crypt": r"\$6\$(rounds=\d+\$)?[^$]{0,16}\$[./A-Za-z0-9]{86}",
    "ldap_sha1": r"\{SHA\}[+/A-Za-z0-9]{27}=",
    "des_crypt": r"[./A-Za-z0-9]{13}",
    "system": r"(?P<prefix>\$(?:y|gy|7|sha1|md5|2x|3)(?=[$,])|_)[!-~]{19,200}",
}
_SCHEME = re.compile("|".join(f"(?P<{name}>{shape})" for name, shape in _SCHEMES.items()))
_system_knows: dict[str, bool] = {}  # by prefix, because each trial costs as much as a login


def scheme_of(hashed: str) -> str | None:
    """None for plain text and for damage: neither may serve as its own password."""
    found = _SCHEME.fullmatch(hashed)
    if found is not None and (prefix := found["prefix"]) and not _system_knows.get(prefix):
        _system_knows[prefix] = _crypt(b"", hashed).startswith(prefix)
        return "system" if _system_knows[prefix] else None
    return found.lastgroup if found else None


def verify(password: bytes, hashed: str) -> bool:
    scheme = scheme_of(hashed)
    if scheme is None or b"\0" in password or len(password) > _MAX_PASSWORD:
        return False
    try:
        if scheme == "bcrypt":
            import bcrypt

            return bcrypt.checkpw(password[:_BCRYPT_BYTES], hashed.encode())
        if scheme == "system":
            return hmac.compare_digest(_crypt(password, hashed), hashed)
        import passlib.hash

        return bool(getattr(passlib.hash, scheme).verify(password, hashed))
    except ValueError:
        return False


def _crypt(password: bytes, setting: str) -> str:
    """The empty string, or one that starts with `*`, where crypt(3) cannot do it."""
    try:
        import legacycrypt

        return str(legacycrypt.crypt(password.decode(), setting) or "")
    except (ImportError, OSError, ValueError):
        return ""
