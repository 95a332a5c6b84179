"""Tell our own forms from another site's. No server secret, so any process can take any form."""

from __future__ import annotations

import hmac
import re
import secrets
from urllib.parse import urlsplit

from webob import Request, Response

_COOKIE = "authzmw_form"
_TOKEN = re.compile(rf"(?:^|;\s*){_COOKIE}=([\w-]{{43}})(?:;|$)", re.A)


def token_for(request: Request) -> str:
    found = _TOKEN.search(request.headers.get("Cookie", ""))
    return found[1] if found else secrets.token_urlsafe(32)


def set_token(request: Request, response: Response, token: str) -> None:
    secure = "; Secure" if request.scheme == "https" else ""
    response.headerlist.append(("Set-Cookie", f"{_COOKIE}={token}; HttpOnly; SameSite=Lax{secure}"))


def is_genuine(request: Request, sent: str) -> bool:
    """The form must repeat the cookie. A sibling host can plant cookies, so the browser must vouch for it too."""
    if "Sec-Fetch-Site" in request.headers:
        same_origin = request.headers["Sec-Fetch-Site"] == "same-origin"
    else:
        origin = request.headers.get("Origin")
        same_origin = origin is None or _host(origin) == _host("//" + request.host)
    return same_origin and hmac.compare_digest(sent.encode(), token_for(request).encode())


def _host(url: str) -> str:
    try:
        return re.sub(r":(80|443)$", "", urlsplit(url).netloc.lower())
    except ValueError:
        return url
