"""Take a working site and make one slip. It must refuse to load, or grant nothing new."""

import logging
import random
import re
import shutil
from itertools import product

import pytest

from authzmw import Authorizer, AuthzError, AuthzMiddleware
from authzmw.files import followed
from tests.support.common import ask, hello

FILES = {
    "access": "[/]\n$authenticated = r\n[calc:/secret]\nann = rw\n* =\n[/open]\n* = r\n",
    "partial": "[/secret]\n* =\n",
    "teams": "[groups]\nleads = ann\n",
    "by-team": "[/]\n* = r\n[/secret]\n~@leads =\n",
    "calc/authz": "[/]\n* = r\n[/secret]\n* =\n",
    "policy": "[wiki:Secret]\nann = WIKI_VIEW\n* =\n[wiki:*]\n@banned =\nauthenticated = WIKI_VIEW\n",
    "htpasswd": "ann:{SHA}T8rvuyZUDZDfqFYbz0Ry7yKgLY0=\n",
    "base.ini": "[svn]\nauthz_file = access\n[authzmw]\nanonymous = false\n",
}
SVN = "[route /svn] | preset = svn"
WIKI = "[route /wiki/{page}] | resource = wiki:{page} | ANY = WIKI_VIEW | POST = WIKI_ADMIN"
SITES = {
    "subversion": f"[svn] | authz_file = access | [authzmw] | password_file = htpasswd | anonymous = false | {SVN}",
    "options last": f"{SVN} | [logging] | log_level = INFO | [svn] | authz_file = access | [authzmw] | anonymous = no",
    "one repository": "[svn] | authz_file = access | authz_module_name = calc | [route /svn/calc] | preset = files",
    "groups": f"[svn] | authz_file = by-team | groups_file = teams | [authzmw] | username_case = lower | {SVN}",
    "a file each": f"[svn] | authz_file = {{repository}}/authz | {SVN}",
    "inherited": f"[inherit] | file = base.ini | {SVN}",
    "with a store": f"[trac] | database = sqlite:p.db | [svn] | authz_file = access | {SVN}",
    "old options": f"[trac] | database = sqlite:p.db | authz_file = access | {SVN}",
    "the store behind": f"[trac] | database = sqlite:p.db | [svn] | authz_file = partial | unmatched = next | {SVN}",
    "policy": f"[authz_policy] | authz_file = policy | {WIKI} | [route /static] | public = true | exact = true",
    "both": f"[trac] | database = sqlite:p.db | [authz_policy] | authz_file = policy | [svn] | authz_file = access | {SVN} | {WIKI}",
    "listed": f"[trac] | permission_policies = AuthzPolicy, DefaultPermissionPolicy | [authz_policy] | authz_file = policy | {WIKI}",
    "store alone": f"[trac] | database = sqlite:p.db | permission_policies = DefaultPermissionPolicy | {SVN} | {WIKI}",
}
# Slips that cannot be told from a choice, which docs/security.md lists too: by the slip, and the line that it hits.
CHOICES = {
    # An optional line is gone, and what is left is a sound site.
    "gone": r"anonymous|exact|resource|authz_module_name|username_case|permission_policies|POST",
    # A name that the operator chooses is another one.
    "value": r"authz_module_name|resource",
}
URLS = ["/svn/calc/a", "/svn/calc/secret/a", "/svn/calc/open", "/wiki/Start", "/wiki/Secret", "/static", "/static/a"]
REQUESTS = list(product([None, "ann", "bob", "eve"], ["GET", "POST", "PUT"], URLS))


def granted(site):
    try:
        app = AuthzMiddleware(hello, site)
    except AuthzError:
        return set()
    return {request for request in REQUESTS if ask(app, *request).status_code == 200}


def mistyped(word, rng):
    at = rng.choice([at for at, character in enumerate(word) if character.isalpha()])
    head, tail = word[:at], word[at:]
    return head + rng.choice([tail[1:], tail[0] + tail, "x" + tail[1:], tail[1:2] + tail[0] + tail[2:]])


def slips_in(line, rng, tries):
    """(kind, what the line becomes)."""
    key, equals, value = line.partition(" = ")
    yield from (("gone", ""), ("gone", "# " + line), ("indented", "  " + line))
    for change in (str.upper, str.lower, str.title, *[lambda word: mistyped(word, rng)] * tries):
        yield "name", change(key) + equals + value
        if value:
            yield "value", key + equals + change(value)
    if value:
        yield from (("gone", key + " ="), ("remark", f"{line} # why"), ("quoted", f'{key} = "{value}"'))


def slips(home, rng, tries):
    """(a description, a file, its new text or None if it is lost)."""
    for path in sorted(path for path in home.rglob("*") if path.is_file()):
        name = str(path.relative_to(home))
        yield from ((f"{name} lost", name, None), (f"{name} emptied", name, ""))
        lines = path.read_text().splitlines() if path.suffix == ".ini" else []
        for at, line in enumerate(lines):
            for kind, changed in slips_in(line, rng, tries):
                if changed != line and not re.match(CHOICES.get(kind, "$^"), line):
                    yield f"{line!r} as {changed!r}", name, "\n".join([*lines[:at], changed, *lines[at + 1 :], ""])
            if line.startswith(("[svn]", "[authz_policy]")) and (home / "site.ini.store").exists():
                yield f"{line} lost whole", name, "\n".join([*lines[:at], *lines[at + 2 :], ""])


@pytest.mark.parametrize("kind", SITES)
def test_one_slip_grants_nothing_new(write, tmp_path, monkeypatch, caplog, rounds, kind):
    monkeypatch.setattr(followed, "MOMENT", 0)  # how long an empty file must rest
    caplog.set_level(logging.CRITICAL)
    for name, text in FILES.items():
        if name.split("/")[-1] in SITES[kind] or (name == "access" and kind == "inherited"):
            write(f"good/{name}", text)
    site = write("good/site.ini", SITES[kind])
    if store := Authorizer.from_file(site).store:
        store.revoke("anonymous", "WIKI_VIEW")
        store.add([("ann", "TRAC_ADMIN"), ("bob", "WIKI_VIEW"), ("eve", "banned")])
    before = granted(site)
    assert before and len(before) < len(REQUESTS) / 2

    opened = {}
    for number, (what, name, text) in enumerate(slips(site.parent, random.Random(kind), 2 * rounds)):
        copy = shutil.copytree(site.parent, tmp_path / str(number))
        (copy / name).unlink() if text is None else (copy / name).write_text(text)
        if new := granted(copy / "site.ini") - before:
            opened[what] = min(new, key=str)
    assert number > 40
    assert opened == {}
