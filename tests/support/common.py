"""Small things that many tests use."""

import base64
import http.client
import re
import socket
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

from cheroot import wsgi
from webob import Request

ROOT = Path(__file__).parents[2]

# The example of the Subversion book and of Trac's manual.
HARRY_AND_SALLY = """\
[/]
* = r

[/branches/calc/bug-142]
harry = rw
sally = r

[/branches/calc/bug-142/secret]
harry =
"""


def run(*command, check=True, **options):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, timeout=300, **options)
    assert not check or done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done


def code_in(page):
    return re.findall(r"```\w+\n(.*?)```", (ROOT / page).read_text(), re.S)


def from_the_manual(page, start):
    """The one block of code there that starts so."""
    (block,) = [block for block in code_in(page) if block.startswith(start)]
    return block


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def eventually(condition, seconds=10):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


def a_second_passes():
    """A change to the store, or a file that was missing, is promised to count within this time."""
    time.sleep(1.0)


def htpasswd(path, *users, flag="-m"):
    """Each user's password is their name."""
    Path(path).touch()
    for user in users:
        run("htpasswd", "-b", flag, path, user, user)
    return path


def basic(user, password=None):
    secret = f"{user}:{user if password is None else password}".encode()
    return {"Authorization": "Basic " + base64.b64encode(secret).decode()}


def raw_get(server, target, user=None):
    """(status, body) for a URL sent exactly as written. HTTP libraries tidy theirs."""
    with closing(http.client.HTTPConnection(server.removeprefix("http://"), timeout=30)) as connection:
        connection.request("GET", target, headers=basic(user) if user else {})
        response = connection.getresponse()
        return response.status, response.read()


def hello(environ, start_response):
    start_response("200 OK", [("Content-Type", "text/plain")])
    return [b"hello"]


def ask(app, user, method, url, headers=None, **options):
    """The response to a request from a user whom the server has identified."""
    request = Request.blank(url, method=method, headers=headers, **options)
    if user is not None:
        request.environ["REMOTE_USER"] = user
    return request.get_response(app, catch_exc_info=True)


@contextmanager
def serving(app, threads=8):
    """A real threaded server on loopback; yields its URL."""
    server = wsgi.Server(("127.0.0.1", 0), app, numthreads=threads)
    server.prepare()
    thread = threading.Thread(target=server.serve)
    thread.start()
    try:
        yield f"http://127.0.0.1:{server.bind_addr[1]}"
    finally:
        server.stop()
        thread.join()
