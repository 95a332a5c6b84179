"""The repository browser, exports, logs and changesets."""

from __future__ import annotations

from collections.abc import Iterator

from authzmw.core.resource import Resource
from authzmw.errors import BadRequest
from authzmw.routes.plan import Need
from authzmw.routes.template import source_path
from authzmw.routes.trac.project import Page, Project

_LATEST = ("", "head", "latest", "youngest")


def browser(page: Page) -> Iterator[Need]:
    yield from _node(page, _path(page, "path", page.rest), page.get("rev"))


def export(page: Page) -> Iterator[Need]:
    revision, _, rest = page.rest.partition("/")
    yield from _node(page, _path(page, "path", rest), page.get("rev", revision))


def log(page: Page) -> Iterator[Need]:
    if page.project.is_trac:
        yield Need("LOG_VIEW")
        return
    for repository, path in _readings(page.project, _path(page, "path", page.rest)):
        yield Need("LOG_VIEW", _source(page.project, repository, path, page.get("rev")))


def changeset(page: Page) -> Iterator[Need]:
    project = page.project
    revision, _, rest = page.rest.partition("/")
    new, new_path = _at(page.get("new", revision), _path(page, "new_path", rest))
    old, old_path = _at(page.get("old"), page.get("old_path") and source_path(page.get("old_path")))
    if project.is_trac:
        yield Need("CHANGESET_VIEW")
    named = page.get("reponame")
    for repository, path in _readings(project, new_path, named):
        after = _source(project, repository, path, new)
        compared = (
            [_source(project, *place, old or new) for place in _readings(project, old_path, named)] if old_path else []
        )
        before = [s for s in compared or [_source(project, repository, path, old or new)] if s != after]
        if not before:
            yield Need("CHANGESET_VIEW", Resource("changeset", after.version, None, after.parent))
        if page.get("format") == "zip" or (not project.is_trac and (before or path != "/")):
            yield from (Need("FILE_VIEW", source, "tree") for source in (after, *before))
        if before and not project.is_trac:
            yield Need("CHANGESET_VIEW")


def _node(page: Page, path: str, revision: str) -> Iterator[Need]:
    project, archive = page.project, page.get("format") == "zip"
    if path == "/" and project.is_trac and not archive:
        # The index of repositories shows for anyone who may browse one.
        names = sorted(set(project.declared_repositories().values()))
        roots = [Need("BROWSER_VIEW", Resource("repository", name).child("source", "/")) for name in names]
        yield Need("BROWSER_VIEW", instead=tuple(roots))
        return
    for repository, inner in _readings(project, path):
        source = _source(project, repository, inner, revision)
        directory = inner == "/" or project.is_directory(repository, inner, source.version)
        yield Need("BROWSER_VIEW" if directory else "FILE_VIEW", source)
        if archive:
            yield Need("FILE_VIEW", source, "self" if directory is False else "tree")


def _path(page: Page, name: str, from_url: str) -> str:
    given = page.get(name)
    if given and from_url.strip("/") and source_path(given) != source_path(from_url):
        raise BadRequest(f"the field '{name}' contradicts the path")
    if given and not from_url.strip("/") and name == "path" and source_path(given) != "/":
        raise BadRequest("Trac ignores the field 'path' here, and other apps may not")
    return source_path(given or from_url)


def _at(revision: str, path: str) -> tuple[str, str]:
    """`new=5@trunk/a.c` gives the path too."""
    revision, at, inner = revision.partition("@")
    return revision, source_path(inner) if at else path


def _source(project: Project, repository: str, path: str, revision: str) -> Resource:
    version = project.youngest(repository) if revision.lower() in _LATEST else revision
    return Resource("source", path, version, Resource("repository", repository))


def _readings(project: Project, path: str, named: str = "") -> list[tuple[str, str]]:
    """(repository, path in it). Unless the site says which repositories it has, there may be two."""
    declared = project.declared_repositories()
    if named:
        return [(declared.get(named, named), path)]
    known = declared or {name: name for name in project.mentioned_repositories()}
    matching = [name for name in known if name and (path + "/").startswith(name.strip("/") + "/")]
    if matching:
        name = max(matching, key=len)
        return [(known[name], path[len(name.strip("/")) + 1 :] or "/")]
    if declared or path == "/":
        return [(declared.get("", ""), path)]
    first, _, rest = path.partition("/")
    return [("", path), (first, rest or "/")]
