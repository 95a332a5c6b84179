"""Serve the demo on loopback until Ctrl-C."""

import argparse
import contextlib
import signal
import socketserver
import sys
import tempfile
from pathlib import Path
from wsgiref.simple_server import WSGIServer, make_server

from examples.demo.site import BRANCH, USERS, build


class Server(socketserver.ThreadingMixIn, WSGIServer):
    daemon_threads = True


parser = argparse.ArgumentParser(prog="./dev demo", description=__doc__)
parser.add_argument("--port", type=int, default=8000, help="8000 by default; a free one is taken if this is in use")
port = parser.parse_args().port
signal.signal(signal.SIGTERM, lambda *_: sys.exit())

with tempfile.TemporaryDirectory(prefix="authzmw-demo-") as folder, contextlib.suppress(KeyboardInterrupt):
    app = build(Path(folder))
    try:
        server = make_server("127.0.0.1", port, app, Server)
    except OSError:
        server = make_server("127.0.0.1", 0, app, Server)
    url = f"http://127.0.0.1:{server.server_port}"
    print(
        f"""
The demo is at {url}/ and shows who is let in, and by which line.

Users and passwords: {", ".join(f"{user}:{user}" for user in USERS)}

Try:
  curl -i -u harry:harry {url}/files/{BRANCH}/secret/plan.txt    # 403
  curl -i -u sally:sally {url}/files/{BRANCH}/secret/plan.txt    # 200
  curl -i {url}/wiki/Plans    # 401
  {Path(sys.executable).with_name("authzmw")} explain {folder}/site.ini harry GET /files/{BRANCH}/secret
  {url}/admin/ in a browser, as admin, or as sally, who owns /branches/calc

Edit {folder}/access, and the next request shows it. Ctrl-C stops the demo.
""",
        flush=True,
    )
    server.serve_forever()
