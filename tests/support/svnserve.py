"""A real svnserve, as a daemon on loopback and behind a tunnel, and the commit hook of the manual."""

import subprocess
from contextlib import contextmanager

from tests.support.common import eventually, free_port, from_the_manual, is_listening


def install_hook(repository, venv, site):
    script = from_the_manual("docs/commits.md", "#!/bin/sh")
    hook = repository / "hooks/pre-commit"
    hook.write_text(script.replace("/opt/authzmw", str(venv)).replace("/etc/authzmw/site.ini", str(site)))
    hook.chmod(0o755)


def configure(repository, exported, users):
    """Each user's password is their name."""
    general = from_the_manual("docs/svnserve.md", "[general]").replace("/var/lib/authzmw/exported", str(exported))
    (repository / "conf/svnserve.conf").write_text(general + "password-db = passwd\n")
    (repository / "conf/passwd").write_text("[users]\n" + "".join(f"{user} = {user}\n" for user in users))


@contextmanager
def svnserve(root):
    """Yields the URL of `root`."""
    port = free_port()
    listen = ["--listen-host", "127.0.0.1", "--listen-port", str(port)]
    server = subprocess.Popen(["svnserve", "--daemon", "--foreground", *listen, "--root", root])
    try:
        eventually(lambda: is_listening(port))
        yield f"svn://127.0.0.1:{port}"
    finally:
        server.terminate()
        server.wait(30)


def tunnel(home, user, root):
    """The client's options for svn+local:// URLs. The script does what sshd does with a key's command."""
    script = home / f"tunnel-{user}"
    script.write_text(f"#!/bin/sh\nexec svnserve -t -r {root} --tunnel-user={user}\n")
    script.chmod(0o755)
    return ["--config-option", f"config:tunnels:local={script}"]
