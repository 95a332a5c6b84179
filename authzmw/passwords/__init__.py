"""Apache's password files: htpasswd for Basic login and htdigest for Digest."""

from authzmw.passwords.files import DigestFile, PasswordFile

__all__ = ["DigestFile", "PasswordFile"]
