"""Real Trac environments, and Trac as a WSGI app."""

import importlib.util
import sys
from pathlib import Path

from trac.env import Environment
from trac.web.main import dispatch_request
from trac.wiki.model import WikiPage

DEFAULTS = "DefaultWikiPolicy, DefaultTicketPolicy, DefaultPermissionPolicy, LegacyAttachmentPolicy"


def lend_bindings(home):
    """Lend Trac the system's Subversion bindings, and nothing else."""
    if importlib.util.find_spec("svn") is None:
        for name in ("svn", "libsvn"):
            (home / name).symlink_to(Path("/usr/lib/python3/dist-packages", name))
        sys.path.append(str(home))


def environment(path, options, files=(), pages=("WikiStart",)):
    """`options` has one "section key value" a line."""
    triples = [(*line.split(None, 2), "")[:3] for line in options.strip().splitlines()]
    path.parent.mkdir(exist_ok=True)
    env = Environment(str(path), create=True, options=triples)
    for name, text in dict(files).items():
        Path(env.path, name).write_text(text)
    for name in pages:
        page = WikiPage(env, name)
        page.text = f"needle in {name}"
        page.save("root", "")
    env.shutdown()  # it stays usable, but no longer writes each line of the log a second time
    return env


def serve(**place):
    """By `env_path` or `env_parent_dir`."""
    return lambda environ, start: dispatch_request(
        {**environ, **{f"trac.{k}": str(v) for k, v in place.items()}}, start
    )
