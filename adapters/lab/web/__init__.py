"""The web page. It is plain forms, with no scripts, and a repeated post changes nothing."""

from ...extras import needs

with needs("lab"):
    from .server import create_app, serve

__all__ = ["create_app", "serve"]
