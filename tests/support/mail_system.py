"""A real Postfix and a real Dovecot of the tests' own, on loopback.

Postfix has no SMTP client here, so it can deliver only to its own mailboxes. It refuses an unknown
address at `example.org` at once. For any other domain it does as a hosted relay does: it accepts
the mail, and then sends it back.
"""

import imaplib
import os
import pwd
import shutil
import socket
import ssl
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import trustme

from tests.support.setup import ANA, BOB, DESK, eventually, free_port, lacking
from tests.support.smtp import Received
from tests.support.token_service import TokenService

SENDER, PASSWORD, CERTIFIED_AS = "desk@example.org", "s3cret", "relay.example.org"
TRADERS = [f"trader{number:02}@example.org" for number in range(70)]

_POSTFIX, _DOVECOT = "/usr/sbin/postfix", "/usr/sbin/dovecot"
AS_ROOT = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
_HOW_TO_GET_THEM = (
    "These tests need Postfix and Dovecot (Debian: apt-get install postfix dovecot-imapd), "
    "and root or sudo with no password, since Postfix starts in no other way."
)

_MAIN_CF = """
compatibility_level = 3.6
queue_directory = {folder}/queue
data_directory = {folder}/data
maillog_file_prefixes = {folder}
maillog_file = {folder}/postfix.log
myhostname = relay.example.org
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
mydestination =
mynetworks = 127.0.0.1/32
alias_maps =
alias_database =
smtpd_peername_lookup = no
default_transport = virtual
relay_transport = $default_transport
local_transport = $default_transport
virtual_mailbox_domains = example.org
virtual_mailbox_base = {folder}/mail
virtual_mailbox_maps = texthash:{folder}/mailboxes
virtual_uid_maps = static:{uid}
virtual_gid_maps = static:{gid}
smtpd_tls_chain_files = {folder}/server.pem
smtpd_tls_security_level = encrypt
smtpd_sasl_auth_enable = yes
smtpd_sasl_type = dovecot
smtpd_sasl_path = {folder}/auth
smtpd_helo_restrictions = reject_non_fqdn_helo_hostname
smtpd_relay_restrictions = permit_sasl_authenticated, reject
"""
_MASTER_CF = """
127.0.0.1:{smtp_port} inet n - n - - smtpd
127.0.0.1:{impatient_port} inet n - n - - smtpd -o smtpd_hard_error_limit=3
127.0.0.1:{implicit_port} inet n - n - - smtpd -o smtpd_tls_wrappermode=yes
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
tlsmgr unix - - n 1000? 1 tlsmgr
rewrite unix - - n - - trivial-rewrite
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
trace unix - - n - 0 bounce
proxymap unix - - n - - proxymap
error unix - - n - - error
retry unix - - n - - error
virtual unix - n n - - virtual
anvil unix - - n - 1 anvil
postlog unix-dgram n - n - 1 postlogd
"""
_DOVECOT_CONF = """
base_dir = {folder}/dovecot
state_dir = {folder}/dovecot
log_path = {folder}/dovecot.log
listen = 127.0.0.1
protocols = imap
ssl = required
ssl_cert = <{folder}/server.pem
ssl_key = <{folder}/server.pem
auth_mechanisms = plain xoauth2
auth_failure_delay = 0
mail_location = maildir:{folder}/mail/%u
passdb {{
  driver = oauth2
  mechanisms = xoauth2
  args = {folder}/oauth2.conf
}}
passdb {{
  driver = static
  mechanisms = plain
  args = password={password}
}}
passdb {{
  driver = static
  mechanisms = plain
  args = password=Ž{password}
}}
userdb {{
  driver = static
  args = uid={uid} gid={gid} home={folder}/mail/%u allow_all_users=yes
}}
service anvil {{
  unix_listener anvil-auth-penalty {{
    mode = 0
  }}
}}
service auth {{
  unix_listener {folder}/auth {{
    mode = 0666
  }}
}}
service imap-login {{
  inet_listener imap {{
    port = {imap_port}
  }}
  inet_listener imaps {{
    port = {imaps_port}
  }}
}}
"""
_OAUTH2_CONF = """
introspection_mode = post
introspection_url = {tokens}/introspect
active_attribute = active
active_value = true
"""


class MailSystem:
    def __init__(self, folder, tokens):
        self.folder, self.tokens = folder, tokens
        self.ca_file = str(folder / "ca.pem")
        names = ("smtp_port", "impatient_port", "implicit_port", "imap_port", "imaps_port")
        self.ports = {name: free_port() for name in names}

    @classmethod
    @contextmanager
    def running(cls):
        has_them = all(map(shutil.which, [_POSTFIX, _DOVECOT, *AS_ROOT[:1]]))
        if not has_them or subprocess.run([*AS_ROOT, "true"], check=False).returncode:
            lacking(_HOW_TO_GET_THEM)
        folder = Path(tempfile.mkdtemp(prefix="coupling-fsm-mail-"))
        dovecot, postfix = (
            [_DOVECOT, "-c", folder / "dovecot.conf"],
            [_POSTFIX, "-c", folder / "etc"],
        )
        try:
            with TokenService(SENDER) as tokens:
                (system := cls(folder, tokens))._configure()
                _run(*dovecot)
                _run(*postfix, "start")
                eventually(system._is_listening)
                yield system
        finally:
            _run(*postfix, "abort", check=False)
            _run(*dovecot, "stop", check=False)
            _run("rm", "-rf", folder)

    @property
    def smtp(self):
        return self._login(self.ports["smtp_port"]) | {
            "tls": "starttls",
            "certificate_name": CERTIFIED_AS,
        }

    @property
    def imap(self):
        return self._login(self.ports["imaps_port"]) | {"host": "localhost", "every_seconds": 1}

    @property
    def log(self):
        return _run("cat", self.folder / "postfix.log", stdout=subprocess.PIPE).stdout.decode()

    def mail_of(self, address):
        with self.mailbox_of(address) as imap:
            _, (numbers,) = imap.search(None, "ALL")
            raws = [imap.fetch(each, "BODY.PEEK[]")[1][0][1] for each in numbers.split()]
        return [Received([address], raw) for raw in raws]

    def has(self, address):
        """The ids of the messages in a mailbox, read from its files, which is quicker."""
        command = ["grep", "-rh", "^X-Market-Message-Id", self.folder / "mail" / address]
        found = _run(*command, check=False, stdout=subprocess.PIPE).stdout.decode()
        return sorted(line.split()[1] for line in found.splitlines())

    @contextmanager
    def mailbox_of(self, address):
        context = ssl.create_default_context(cafile=self.ca_file)
        with imaplib.IMAP4_SSL("localhost", self.ports["imaps_port"], ssl_context=context) as imap:
            imap.login(address, PASSWORD)
            imap.select()
            yield imap

    def empty(self):
        _run("find", self.folder / "mail", "-mindepth", "1", "-delete")
        self.tokens.valid.clear()
        self.tokens.issued = 0

    def _login(self, port):
        login = {"username": SENDER, "password": PASSWORD, "ca_file": self.ca_file}
        return {"host": "127.0.0.1", "port": port} | login

    def _configure(self):
        folder, nobody, authority = self.folder, pwd.getpwnam("nobody"), trustme.CA()
        values = {"folder": folder, "uid": nobody.pw_uid, "gid": nobody.pw_gid, **self.ports}
        values |= {"password": PASSWORD, "tokens": self.tokens.url}
        folder.chmod(0o755)
        for name in ("etc", "queue", "mail"):
            (folder / name).mkdir()
        for name, text in {
            "etc/main.cf": _MAIN_CF,
            "etc/master.cf": _MASTER_CF,
            "dovecot.conf": _DOVECOT_CONF,
            "oauth2.conf": _OAUTH2_CONF,
            "mailboxes": "".join(f"{a} {a}/\n" for a in (SENDER, DESK, ANA, BOB, *TRADERS)),
        }.items():
            (folder / name).write_text(text.format(**values), "utf-8")
            os.utime(folder / name, (0, 0))  # Postfix waits while a file has only just changed.
        authority.cert_pem.write_to_path(self.ca_file)
        certificate = authority.issue_cert(CERTIFIED_AS, "localhost")
        certificate.private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
        _run("chown", "-R", "root:", folder)
        _run("chown", "nobody:", folder / "mail")

    def _is_listening(self):
        with suppress(OSError):
            for port in self.ports.values():
                socket.create_connection(("127.0.0.1", port)).close()
            return True
        return False


def _run(*command, check=True, stdout=subprocess.DEVNULL):
    return subprocess.run(
        [*AS_ROOT, *command], check=check, stdout=stdout, stderr=subprocess.DEVNULL
    )
