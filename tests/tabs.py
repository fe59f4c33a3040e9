"""A browser's tab without the browser: it shows a page of the real app, and sends its forms."""

import html
import io
import re
from html.parser import HTMLParser
from pathlib import Path

from asktell_mads.adapters.lab.web import create_app


class Server:
    def __init__(self, path="s"):
        self.serve(path)

    def serve(self, path="s"):
        """As a new process would."""
        app = create_app(Path(path), "127.0.0.1", None)
        app.testing = True
        self.client = app.test_client()


class Forms(HTMLParser):
    """What each form would send as it stands, and the boxes that could be ticked."""

    def __init__(self, text):
        super().__init__()
        self.by_action, self.boxes, self._fields, self._select = {}, [], {}, None
        self.feed(text)

    def handle_starttag(self, tag, pairs):
        given = dict(pairs)
        name, value = given.get("name"), given.get("value", "")
        if tag == "form":
            self.by_action.setdefault(given["action"], fields := {})
            self._fields = fields
        elif tag == "select":
            self._select = name
        elif tag == "option" and ("selected" in given or self._select not in self._fields):
            self._fields[self._select] = [value]
        elif tag == "input" and given.get("type") in ("checkbox", "radio", "file"):
            self.boxes.append((name, value))
            self._fields |= {name: [value]} if "checked" in given else {}
        elif tag == "input":
            self._fields.setdefault(name, []).append(value)


class Tab:
    def __init__(self, server, address="/"):
        self.server = server
        self.open(address)

    def open(self, address="/"):
        return self._show(self.server.client.get(address))

    def form(self, start):
        """The action and the fields of the first form whose action begins so."""
        return next(pair for pair in self.forms.by_action.items() if pair[0].startswith(start))

    def send(self, start, changes=(), file=None):
        action, fields = self.form(start)
        fields = {name: text for name, text in (fields | dict(changes)).items() if text is not None}
        return self.post(action, fields, file)

    def post(self, action, fields, file=None):
        self.sent = action, fields, file
        upload = {} if file is None else {"sheet": (io.BytesIO(file), "runs.csv")}
        return self._show(
            self.server.client.post(action, data=fields | upload, follow_redirects=True)
        )

    def agree(self, start):
        """Tick the box of every question, and send the form again."""
        keys = self.form(start)[1].get("agreed", []) + self.questions
        return self.send(start, {"agreed": keys})

    def confirm(self):
        return self.send("/", {"confirmed": "yes"})

    @property
    def questions(self):
        return [value for name, value in self.forms.boxes if name == "agreed"]

    def _show(self, response):
        self.status, self.html, self.forms = (
            response.status_code,
            response.text,
            Forms(response.text),
        )
        words = re.sub("<[^>]*>", " ", response.text.partition("</style>")[2])
        self.text = " ".join(html.unescape(words).split())
        return self
