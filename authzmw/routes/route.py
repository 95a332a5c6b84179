"""A route as the site declares it, in its file or in code."""

from __future__ import annotations

from collections.abc import Iterable

from authzmw.errors import InvalidValue, quoted, suggestion
from authzmw.files.ini import split_list

PRESET_OPTIONS = {"files": ("repository",), "svn": ("repository", "special_uri"), "trac": ("repositories",)}
FLAGS = ("public", "exact", "recursive")
OPTIONS = ("resource", "preset", "repository", "repositories", "special_uri", *FLAGS)


class Route:
    """One of three kinds:

    - `Route("/wiki/{page:path}", "wiki:{page}@{?version}", GET="WIKI_VIEW", POST="WIKI_MODIFY")`
    - `Route("/svn", preset="svn")`
    - `Route("/static", public=True)`
    """

    def __init__(
        self,
        path: str,
        resource: str | None = None,
        *,
        preset: str | None = None,
        public: bool = False,
        exact: bool = False,
        recursive: bool = False,
        repository: str | None = None,
        repositories: Iterable[str] | None = None,
        special_uri: str | None = None,
        **methods: str,
    ) -> None:
        self.path, self.resource, self.preset = path, resource, preset
        self.public, self.exact, self.recursive = public, exact, recursive
        self.repository, self.special_uri = repository, special_uri
        self.repositories = None if repositories is None else tuple(repositories)
        for method, actions in methods.items():
            if not isinstance(actions, str):
                raise InvalidValue(f'{method} takes actions as text, such as "WIKI_VIEW". Leave it out to deny it')
        self.methods = {method: tuple(split_list(actions)) for method, actions in methods.items()}
        self._check()

    def _check(self) -> None:
        if not self.path.startswith("/"):
            raise InvalidValue(f"the route {quoted(self.path)} must start with /")
        for method, actions in self.methods.items():
            if not method.isupper():
                raise InvalidValue(f"a route has no option {quoted(method)}. {suggestion(method, OPTIONS)}".strip())
            if not actions:
                raise InvalidValue(f"{method} names no action: name one, or leave the method out to deny it")
        if [bool(self.methods), self.public, self.preset is not None].count(True) != 1:
            raise InvalidValue("a route needs exactly one of: actions for methods, a preset, public = true")
        if (self.resource or self.recursive) and not self.methods:
            raise InvalidValue("resource and recursive go with actions for methods, such as GET = WIKI_VIEW")
        if self.preset is not None and self.preset not in PRESET_OPTIONS:
            raise InvalidValue(f"there is no preset {quoted(self.preset)}: choose files, svn or trac")
        if self.preset is not None and ("{" in self.path or self.exact):
            raise InvalidValue("a preset takes a plain path, and covers everything below it")
        for option in ("repository", "repositories", "special_uri"):
            if getattr(self, option) is not None and option not in PRESET_OPTIONS.get(self.preset or "", ()):
                raise InvalidValue(f"{option} does not go with this kind of route")
