"""Prometheus Alertmanager, which mails an alert as soon as it comes and stores nothing first."""

import json
import subprocess
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from email import message_from_bytes, policy
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from benchmarks import load
from benchmarks.relay import PASSWORD, USERNAME, Relay
from tests.support.setup import eventually, free_port

PROGRAM = "prometheus-alertmanager"
HOW_TO_GET_IT = (
    f"The row `webhook` needs Prometheus Alertmanager on PATH, as {PROGRAM}. "
    f"Install it (Debian: apt-get install {PROGRAM}), or name the other rows."
)


@contextmanager
def running(relay: Relay, recipient: str, model: bytes) -> Iterator[str]:
    """Its URL. It composes its own mail, with the subject, text and HTML of the model."""
    address = f"127.0.0.1:{free_port()}"
    with TemporaryDirectory() as folder:
        config = Path(folder, "config.json")
        config.write_text(json.dumps(_config(relay, recipient, model), ensure_ascii=False), "utf-8")
        command = [
            PROGRAM,
            f"--config.file={config}",
            f"--storage.path={folder}",
            f"--web.listen-address={address}",
            "--cluster.listen-address=",
            "--log.level=error",
        ]
        with subprocess.Popen(command) as process:
            try:
                eventually(lambda: _is_ready(process, f"http://{address}"))
                yield f"http://{address}"
            finally:
                process.kill()


def alert() -> bytes:
    """One in a group of its own, so that it waits for no other."""
    body = json.dumps([{"labels": {"alertname": uuid.uuid4().hex}}]).encode()
    return load.request("POST", "/api/v2/alerts", {"content-type": "application/json"}, body)


def _config(relay: Relay, recipient: str, model: bytes) -> dict[str, object]:
    mail = message_from_bytes(model, policy=policy.default)
    email = {
        "smarthost": f"127.0.0.1:{relay.access.port}",
        "require_tls": False,
        "from": "desk@example.org",
        "to": recipient,
        "headers": {"Subject": str(mail["Subject"])},
        "text": mail.get_body(["plain"]).get_content(),
        "html": mail.get_body(["html"]).get_content(),
    }
    if ca_file := relay.access.ca_file:
        email |= {"require_tls": True, "tls_config": {"ca_file": ca_file}}
        email |= {"auth_username": USERNAME, "auth_password": PASSWORD}
    return {
        "route": {"receiver": "market", "group_by": ["alertname"], "group_wait": "0s"},
        "receivers": [{"name": "market", "email_configs": [email]}],
    }


def _is_ready(process: subprocess.Popen[bytes], url: str) -> bool:
    assert process.poll() is None, "Alertmanager did not start"
    with suppress(httpx.TransportError):
        return httpx.get(f"{url}/-/ready", trust_env=False).is_success
    return False
