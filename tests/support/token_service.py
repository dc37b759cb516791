"""A stand-in for Microsoft's token service, with the fields and errors that it documents."""

import json
import secrets
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qsl

from tests.support.http_server import HttpServer

CLIENT = {"client_id": "the-desk", "client_secret": "a client's secret", "scope": "mail/.default"}


class TokenService(HttpServer):
    def __init__(self, user):
        self.user = user
        self.valid, self.issued = set(), 0
        super().__init__(self._handler())
        self.url = self.origin

    @property
    def settings(self):
        return {"token_url": f"{self.url}/token", **CLIENT}

    def answer(self, path, form):
        if path.startswith("/introspect"):  # RFC 7662, by which Dovecot checks a token.
            return 200, {"active": form["token"] in self.valid, "email": self.user}
        if form != CLIENT | {"grant_type": "client_credentials"}:
            why = "AADSTS7000215: Invalid client secret provided.\r\nTrace ID: 1"
            return 401, {"error": "invalid_client", "error_description": why}
        self.valid.add(token := secrets.token_urlsafe())
        self.issued += 1
        return 200, {"token_type": "Bearer", "expires_in": 3599, "access_token": token}

    def _handler(self):
        service = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                form = self.rfile.read(int(self.headers["content-length"])).decode()
                status, answer = service.answer(self.path, dict(parse_qsl(form)))
                self.send_response(status)
                self.send_header("Content-Type", "application/json")
                self.send_header("Content-Length", str(len(body := json.dumps(answer).encode())))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        return Handler
