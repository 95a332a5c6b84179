"""Verify a password against any hash that `htpasswd` writes on Linux."""

from __future__ import annotations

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
}
_SCHEME = re.compile("|".join(f"(?P<{name}>{shape})" for name, shape in _SCHEMES.items()))


def scheme_of(hashed: str) -> str | None:
    """None for plain text and for damage: neither may serve as its own password."""
    found = _SCHEME.fullmatch(hashed)
    return found.lastgroup if found else None


def verify(password: bytes, hashed: str) -> bool:
    scheme = scheme_of(hashed)
    if scheme is None or b"\0" in password or len(password) > _MAX_PASSWORD:
        return False
    try:
        if scheme == "bcrypt":
            import bcrypt

            return bcrypt.checkpw(password[:_BCRYPT_BYTES], hashed.encode())
        import passlib.hash

        return bool(getattr(passlib.hash, scheme).verify(password, hashed))
    except ValueError:
        return False
