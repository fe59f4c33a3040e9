"""The web page. It is plain forms, and a post that is repeated changes nothing.

Its one script only keeps what has been typed and not yet sent.
"""

from ...extras import needs

with needs("lab"):
    from .server import create_app, serve

__all__ = ["create_app", "serve"]
