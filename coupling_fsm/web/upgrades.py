"""Answers in HTTP/1.1 a request that offers another protocol, as Java's client offers h2c.

httptools stops at the end of such a request's head, and uvicorn then drops its body
(Kludex/uvicorn#2722). So the head is parsed again without the offer, and the body follows it.
"""

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class NoUpgradeProtocol(HttpToolsProtocol):
    """Uvicorn's HTTP protocol, which takes no notice of `Upgrade`."""

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        try:
            while data:
                data = self._parse(data)
        except httptools.HttpParserError:
            self.send_400_response("Invalid HTTP request received.")

    def on_headers_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_message_complete()

    def _parse(self, data: bytes) -> bytes:
        """Return what is to be parsed afresh."""
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as stop:
            method, version = self.parser.get_method(), self.parser.get_http_version().encode()
            if method == b"CONNECT":
                raise httptools.HttpParserError from None
            fields = [b"%s: %s" % each for each in self.headers if each[0] != b"upgrade"]
            head = [b"%s %s HTTP/%s" % (method, self.url, version), *fields, b"", b""]
            self.parser = httptools.HttpRequestParser(self)
            self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # As uvicorn's.
            return b"\r\n".join(head) + data[stop.args[0] :]
        return b""
