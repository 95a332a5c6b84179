"""A change that was understood, and is not made."""

from authzmw.errors import AuthzError, printable


class Refusal(AuthzError):
    def __str__(self) -> str:
        return printable(super().__str__())
