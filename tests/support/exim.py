"""A real Exim on loopback, which cannot verify our sender and says so for each recipient."""

import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support.mail_system import AS_ROOT
from tests.support.setup import eventually, free_port, lacking

_PROGRAMS = (Path("/opt/exim4/usr/sbin/exim4"), Path("/usr/sbin/exim4"))
_CONFIG = """
primary_hostname = exim.example.org
local_interfaces = 127.0.0.1
daemon_smtp_ports = {port}
spool_directory = {folder}/spool
log_file_path = {folder}/%s.log
pid_file_path = {folder}/pid
keep_environment =
tls_advertise_hosts =
acl_smtp_rcpt = recipients

begin acl
recipients:
  require verify = sender
  accept

begin routers
"""


@contextmanager
def running_exim():
    """It has no router, and so could deliver nothing. Yields its port."""
    if not (program := next(filter(Path.exists, _PROGRAMS), None)):
        lacking("This test needs Exim. `.ci/run` shows how to unpack Debian's beside Postfix.")
    folder, port = Path(tempfile.mkdtemp(prefix="coupling-fsm-exim-")), free_port()
    (folder / "exim.conf").write_text(_CONFIG.format(folder=folder, port=port))
    folder.chmod(0o777)  # It runs as a user of its own
    subprocess.run([*AS_ROOT, "chown", "root:", folder / "exim.conf"], check=True)
    try:
        subprocess.run([*AS_ROOT, program, "-C", folder / "exim.conf", "-bd"], check=True)
        eventually(lambda: _is_listening(port) and (folder / "pid").exists())
        yield port
    finally:
        with suppress(FileNotFoundError):
            subprocess.run([*AS_ROOT, "kill", (folder / "pid").read_text().strip()], check=False)
        subprocess.run([*AS_ROOT, "rm", "-rf", folder], check=False)


def _is_listening(port):
    with suppress(OSError):
        socket.create_connection(("127.0.0.1", port)).close()
        return True
    return False
