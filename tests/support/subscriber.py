"""A real HTTP server that takes our webhooks, and verifies each with the standard's own library."""

from http.server import BaseHTTPRequestHandler

from standardwebhooks import Webhook

from tests.support.http_server import HttpServer
from tests.support.setup import secret_of


class Subscriber(HttpServer):
    def __init__(self, tls=None):
        self.secret = secret_of("subscriber")
        self.answers = []
        """The statuses of the first answers. After them comes `usual_answer`."""
        self.usual_answer = 204
        self.verifies = True
        self.requests = []
        self.taken = []
        self.bodies = []
        super().__init__(self._handler(), tls)
        self.url = f"{self.origin}/hook"

    @property
    def settings(self):
        return {"url": self.url, "secret": self.secret}

    @property
    def told(self):
        """Each webhook in a few words, as `12:00 window.closed call`."""
        return [
            " ".join([each["timestamp"][11:16], each["type"], *subject[:1]])
            for each in self.taken
            for subject in [
                [each["data"][k] for k in ("kind", "id", "outcome") if k in each["data"]]
            ]
        ]

    def _handler(self):
        subscriber = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["content-length"]))
                subscriber.bodies.append(body)
                content = subscriber.verifies and Webhook(subscriber.secret).verify(
                    body, dict(self.headers)
                )
                subscriber.requests.append((self.path, self.headers["webhook-id"], content))
                status = (
                    subscriber.answers.pop(0) if subscriber.answers else subscriber.usual_answer
                )
                if status < 300:
                    subscriber.taken.append(content)
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

            def log_message(self, *_):
                pass

        return Handler
