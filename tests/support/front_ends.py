"""A real nginx with the shipped config, and a real PgBouncer, both on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import trustme

from tests.support.manual import ROOT
from tests.support.setup import eventually, free_port, lacking

_NGINX_AROUND = """
daemon off; pid {folder}/pid; error_log {folder}/log;
events {{}}
http {{
    access_log off;
    client_body_temp_path {folder}/body; proxy_temp_path {folder}/proxy;
    fastcgi_temp_path {folder}/a; uwsgi_temp_path {folder}/b; scgi_temp_path {folder}/c;
    {server}
}}
"""
_BARE = "server {{ listen 127.0.0.1:{port}; location / {{ proxy_pass {url}; }} }}"
_PGBOUNCER = """
[databases]
* = host=127.0.0.1 port={target} user=desk
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = session
"""


@contextmanager
def nginx(service_port, ca_file, port):
    """With `deploy/nginx.conf`, in which only the addresses and the certificate are changed."""
    with _folder() as folder:
        authority, server = trustme.CA(), (ROOT / "deploy/nginx.conf").read_text()
        authority.cert_pem.write_to_path(ca_file)
        certificate = authority.issue_cert("127.0.0.1")
        certificate.cert_chain_pems[0].write_to_path(folder / "chain.pem")
        certificate.private_key_pem.write_to_path(folder / "key.pem")
        for old, new in {
            "127.0.0.1:8080": f"127.0.0.1:{service_port}",
            "listen 443": f"listen 127.0.0.1:{port}",
            "/etc/ssl/coupling-fsm": str(folder),
        }.items():
            assert old in server
            server = server.replace(old, new)
        with _nginx(folder, server, port):
            yield f"https://127.0.0.1:{port}"


@contextmanager
def bare_nginx(url):
    with (
        _folder() as folder,
        _nginx(folder, _BARE.format(port=(port := free_port()), url=url), port),
    ):
        yield f"http://127.0.0.1:{port}"


@contextmanager
def pgbouncer(target_port):
    with _folder() as folder:
        (ini := folder / "ini").write_text(
            _PGBOUNCER.format(target=target_port, port=(port := free_port()))
        )
        with _running("pgbouncer", [*(["-u", "nobody"] * (os.geteuid() == 0)), ini], port):
            yield port


def _nginx(folder, server, port):
    (folder / "conf").write_text(_NGINX_AROUND.format(folder=folder, server=server))
    return _running("nginx", ["-e", folder / "log", "-c", folder / "conf"], port)


@contextmanager
def _folder():
    """One that the servers can enter once they have given up root."""
    with tempfile.TemporaryDirectory(prefix="coupling-fsm-") as name:
        Path(name).chmod(0o755)
        yield Path(name)


@contextmanager
def _running(name, arguments, port):
    def is_listening():
        assert process.poll() is None, f"{name} did not start"
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    program = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    program = program or lacking(f"This test needs {name} (Debian: apt-get install {name}).")
    with subprocess.Popen([program, *arguments], stderr=subprocess.DEVNULL) as process:
        try:
            eventually(is_listening)
            yield
        finally:
            process.terminate()
