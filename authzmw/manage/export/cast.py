"""Everyone who may come to a Subversion server, by the names that it will know them by."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from authzmw.audit.people import People
from authzmw.core.audience import STRANGER, known_users
from authzmw.core.links import cares, name_of
from authzmw.core.names import Names
from authzmw.core.perm import Perm
from authzmw.core.protocols import KnowsUsers, ResourceGroupProvider, rule_files
from authzmw.errors import InvalidValue
from authzmw.site.site import Site
from authzmw.svn import AccessFile

ANONYMOUS, STRANGERS = 1, 2  # their bits


class Cast:
    """One person for each spelling of a name. `admitted` are those whom the chain could grant anything.

    `unlisted` names the providers that cannot say whom they know. Raises `Unavailable` and `FileError`.
    """

    def __init__(self, site: Site) -> None:
        chain = self._chain = site.chain
        for provider in chain.providers:
            if isinstance(provider, ResourceGroupProvider) and cares(provider, "realms", "source"):
                cause = f"{name_of(provider)} gives groups by resource, which no Subversion file can say"
                raise InvalidValue(f"{cause}. If it has none for source paths, declare its realms.")
        self.unlisted = [name_of(provider) for provider in chain.providers if not isinstance(provider, KnowsUsers)]
        self.folds = chain.names != Names() or chain.directory is not None
        self._roster = chain.roster()
        self.people = People(self._spellings(site))
        self._perms = {person: self._perm(person.name) for person in self.people.members}
        barred = self.holders(lambda perm: ["barred"] * bool(perm.visit.barred)).get("barred", 0)
        self.admitted = self.people.everyone & ~barred & ~(ANONYMOUS * (not site.settings.anonymous))
        self.admitted &= ~(STRANGERS * bool(self.unlisted))

    def holders(self, principals: Callable[[Perm], Iterable[str]]) -> dict[str, int]:
        return self.people.holders(lambda person: principals(self._perms[person]))

    def _spellings(self, site: Site) -> set[str]:
        names, _ = known_users(self._chain, None)
        for file in rule_files(self._chain.policies):  # also each repository's own
            names.update(file.rules.users if isinstance(file, AccessFile) else ())
        if self.folds or self.unlisted:  # the others may get nothing, so all who can be listed are
            site.open_passwords()
            passwords, digests = site.passwords(), site.digests()
            names.update(passwords.hashes if passwords else ())
            names.update(name for name, _ in (digests.hashes if digests else ()))
            names.update(name for account in self._roster.accounts.values() for name in (account.name, account.stored))
            names.update(map(self._chain.names.fold, list(names)))
        return names

    def _perm(self, spelling: str) -> Perm:
        account = self._roster.account(spelling)
        is_stored = account.stored and spelling != "anonymous"
        name = account.name if is_stored else spelling if spelling == STRANGER else self._chain.names.fold(spelling)
        visit = self._chain.listed_visit(self._roster, name)
        try:
            self._chain.provided.to(visit)
        except Exception as error:
            raise InvalidValue(f"a group provider failed: {type(error).__name__}: {error}") from None
        return Perm(visit)
