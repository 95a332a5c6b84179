"""Where the Subversion files of each repository are: on disk or in a repository, shared or its own."""

from __future__ import annotations

import glob
import re

from authzmw.errors import UnreadableFile, quoted
from authzmw.site.repositories import Repositories
from authzmw.site.settings import Settings
from authzmw.svn.kept import RELATIVE, Absent, Kept, is_url, url_in

PLACEHOLDER = "{repository}"


class SvnFiles:
    def __init__(self, settings: Settings, repositories: Repositories) -> None:
        self._repositories = repositories
        self._names = names = [str(name) for name in (settings.svn_file, settings.groups_file) if name]
        for value in (settings.svn_option("authz_file"), settings.file.get("svn", "groups_file")):
            if is_url(value.text) and PLACEHOLDER in value.text:
                raise value.error(f"a URL cannot hold {PLACEHOLDER}", "Write ^/path for a file in each repository.")
            if value.text.startswith(RELATIVE) and not repositories.are_declared:
                raise value.error("nothing says where the repositories are", "Set parent_path under [svn].")
        is_relative = any(name.startswith(RELATIVE) for name in names)
        self._is_template = settings.kind == "site" and PLACEHOLDER in str(settings.svn_file)
        self.are_per_repository = self._is_template or (is_relative and not repositories.has_only_the_default)
        self.share_groups = len(names) > 1 and not names[1].startswith(RELATIVE)

    def of(self, repository: str) -> list[str]:
        """The access file, and the groups file if there is one. Raises `FileError`."""
        own, *groups = self._names
        names = [own.replace(PLACEHOLDER, repository) if self._is_template else own, *groups]
        if not any(name.startswith(RELATIVE) for name in names):
            return names
        if (root := self._repositories.root(repository if self.are_per_repository else "")) is None:
            cause = f"there is no repository {quoted(repository)}"
            raise UnreadableFile(own, 0, cause, "Check the name, and that this user may read its directory.")
        return [url_in(root, name) if name.startswith(RELATIVE) else name for name in names]

    def candidates(self) -> list[str]:
        """The repositories that may have a file."""
        if not self._is_template:
            return sorted(name for name in self._repositories.names() if name and self._repositories.root(name))
        head, _, tail = self._names[0].partition(PLACEHOLDER)
        shape = re.escape(head) + "(?P<name>[^/]+)" + re.escape(tail).replace(re.escape(PLACEHOLDER), "(?P=name)")
        paths = glob.glob(glob.escape(self._names[0]).replace(PLACEHOLDER, "*"))
        return sorted({found["name"] for path in paths if (found := re.fullmatch(shape, path))})

    def is_absent(self, candidate: str) -> bool:
        try:
            if is_url(name := self.of(candidate)[0]):
                Kept.at(name).read()
        except UnreadableFile as error:
            return isinstance(error, Absent)
        return False
