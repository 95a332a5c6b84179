"""A real Apache on loopback, an installed authzmw for it, and a real svn client."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.common import ROOT, eventually, free_port, from_the_manual, is_listening, run

MODULES = Path("/usr/lib/apache2/modules")
USUAL = [
    *("authn_core", "authz_core", "authn_file", "authz_user", "auth_basic", "auth_digest", "access_compat"),
    *("alias", "dir", "autoindex", "dav", "dav_fs", "dav_svn", "proxy", "proxy_http", "setenvif", "authz_host"),
]
UTF8 = {**os.environ, "LC_ALL": "C.UTF-8"}


@contextmanager
def open_directory():
    """Apache's children drop to another user, who cannot enter pytest's directories."""
    with tempfile.TemporaryDirectory(prefix="authzmw-") as name:
        os.chmod(name, 0o755)
        yield Path(name)


def copy_of_source(target):
    for name in ("authzmw", "apache", "docs", "examples"):
        shutil.copytree(ROOT / name, target / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "MANIFEST.in", "README.md", "dev"):
        shutil.copy(ROOT / name, target)
    return target


def install_wheel(directory):
    """Build a wheel, install it into a new environment outside the checkout, and return that."""
    run(sys.executable, "-m", "build", "--wheel", "--outdir", directory, copy_of_source(directory / "source"))
    run(sys.executable, "-m", "venv", "--without-pip", directory / "venv")
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        directory / "venv/bin/python",
        "install",
        f"{next(directory.glob('*.whl'))}[ldap]",
    )
    return directory / "venv"


def wsgi_module(source):
    """Debian's mod_wsgi, or the current release, which pip builds."""
    return (
        MODULES / "mod_wsgi.so"
        if source == "debian"
        else next(Path(sys.prefix).glob("lib/*/site-packages/mod_wsgi/server/mod_wsgi*.so"))
    )


@contextmanager
def apache(directory, config, mpm="event", modules=(), wsgi="debian"):
    """Yields the server's URL. Its files are `httpd.conf` and `error.log` in a new folder of `directory`."""
    port = free_port()
    home = directory / f"apache-{port}"
    shutil.rmtree(home, ignore_errors=True)  # an earlier server may have had this port
    home.mkdir()
    loads = [f"LoadModule {name}_module {MODULES}/mod_{name}.so" for name in (f"mpm_{mpm}", *USUAL, *modules)]
    loads.append(f"LoadModule wsgi_module {wsgi_module(wsgi)}")
    account = "User www-data\nGroup www-data" if os.geteuid() == 0 else ""
    pool = "ThreadsPerChild 16\nMaxRequestWorkers 32\nMinSpareThreads 1" if mpm == "event" else "MaxRequestWorkers 8"
    head = f"ServerName 127.0.0.1\nListen 127.0.0.1:{port}\nPidFile {home}/pid\nErrorLog {home}/error.log"
    tail = f"DefaultRuntimeDir {home}\nDocumentRoot {home}\nStartServers {1 if mpm == 'event' else 8}\nMaxKeepAliveRequests 0"
    (home / "httpd.conf").write_text("\n".join([*loads, head, tail, account, pool, config, ""]))
    # In the locale that Debian gives it. In a session of its own, since Apache signals its whole process group when it stops.
    command = ["/usr/sbin/apache2", "-d", home, "-f", home / "httpd.conf", "-DFOREGROUND"]
    server = subprocess.Popen(command, env={"LANG": "C", "PATH": "/usr/bin:/bin"}, start_new_session=True)

    def listening():
        assert server.poll() is None, "Apache did not start"
        return is_listening(port)

    try:
        eventually(listening)
        yield f"http://127.0.0.1:{port}"
    finally:
        server.terminate()
        server.wait(30)


def home_of(directory, url):
    return directory / f"apache-{url.rpartition(':')[2]}"


def access_block(venv, site, location, *flags):
    """What the installed `authzmw apache-config` prints. It writes hook.wsgi beside the site's file."""
    script = site.with_name("hook.wsgi")
    return run(venv / "bin/authzmw", "apache-config", site, "--location", location, "--script", script, *flags).stdout


def preloading(script, location):
    """The directives that docs/apache.md offers for threaded MPMs."""
    lines = from_the_manual("docs/apache.md", "WSGIImportScript")
    return lines.replace("/svn", location).replace("/etc/authzmw/hook.wsgi", str(script))


def give_to_apache(path):
    if os.geteuid() == 0:
        run("chown", "-R", "www-data:www-data", path)


def create_repository(path, files):
    """Revision 1 holds `files`."""
    path.parent.mkdir(exist_ok=True)
    run("svnadmin", "create", path)
    (path / "hooks/pre-revprop-change").symlink_to("/bin/true")
    with tempfile.TemporaryDirectory() as tree:
        for name, text in files.items():
            Path(tree, name).parent.mkdir(parents=True, exist_ok=True)
            Path(tree, name).write_text(text)
        run("svn", "import", "-q", "-m", "start", "--username", "admin", tree, path.as_uri(), env=UTF8)


def svn(user, *arguments, cwd, program="svn"):
    """The user's password is their name. None is anonymous."""
    login = [] if user is None else ["--username", user, "--password", user]
    options = ["--non-interactive", "--no-auth-cache", "--config-dir", Path(cwd) / ".client", *login]
    environment = {**UTF8, "SVN_I_LOVE_CORRUPTED_WORKING_COPIES_SO_DISABLE_SLEEP_FOR_TIMESTAMPS": "yes"}
    return run(program, *arguments, *options, cwd=cwd, env=environment, check=False, errors="replace")
