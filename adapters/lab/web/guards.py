"""Who may use the web page."""

import hmac
import ipaddress
import socket
from typing import Any
from urllib.parse import urlsplit

from flask import Flask, Response, abort, redirect, request

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src 'self' data:; "
    "script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; form-action 'self'; "
    "frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def is_loopback(host: str) -> bool:
    return host == "localhost" or bool((address := _address(host)) and address.is_loopback)


def guard(app: Flask, host: str, token: str | None) -> None:
    """Refuse foreign host names, posts from other sites, and anyone without the token."""
    own_names = {
        host.lower(),
        socket.gethostname().lower(),
        f"{socket.gethostname()}.local".lower(),
    }

    @app.before_request
    def check() -> Any:
        # A stranger's name that resolves to this machine is how DNS rebinding works.
        name = _host_in(f"//{request.headers.get('Host', '')}")[0]
        if not (
            is_loopback(name) or (not is_loopback(host) and (name in own_names or _address(name)))
        ):
            abort(400, "This page is not served under that host name.")
        if request.method not in ("GET", "HEAD") and _is_cross_site():
            abort(403, "Posts from other sites are refused.")
        if token is None or _matches(request.cookies.get(_cookie()), token):
            return None
        if request.method != "GET" or not _matches(request.args.get("token"), token):
            abort(401, "Open the address that `asktell-mads serve` printed: it has the token.")
        response = redirect("/", 303)
        response.set_cookie(_cookie(), token, httponly=True, samesite="Lax")
        return response

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.update(_HEADERS)
        # The Back button can return to the answer to a post only if the browser may keep it.
        is_posted = request.method == "POST"
        response.headers["Cache-Control"] = "private, no-cache" if is_posted else "no-store"
        return response


def _cookie() -> str:
    """A browser sends a host's cookies to all its ports, so each server needs its own."""
    return f"asktell-mads-token-{request.host.rpartition(']')[2].partition(':')[2]}"


def _is_cross_site() -> bool:
    """Browsers say where a post comes from. Other clients carry nobody's cookies."""
    if request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
        return True
    source = request.headers.get("Origin") or request.headers.get("Referer")
    return source is not None and _host_in(source)[1] != request.host.lower()


def _host_in(url: str) -> tuple[str, str]:
    """The name, and the name with its port."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return "", ""
    return parts.hostname or "", parts.netloc.lower()


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _matches(given: str | None, token: str) -> bool:
    return given is not None and hmac.compare_digest(given.encode(), token.encode())
