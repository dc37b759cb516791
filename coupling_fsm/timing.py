"""The limits by which a node counts as alive, and the waits of its loops.

All are in real seconds, whatever a drill's clock does. `wiring.py` hands them out as one value.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class DatabaseLimits:
    """How long a connection waits. Each is below `Timing.outage_limit`."""

    idle_in_transaction: float = 2
    """A node that freezes with PostgreSQL's write lock loses it after this."""
    postgres_lock: float = 3
    sqlite_lock: float = 2
    connecting: float = 2
    unacknowledged: float = 3
    """For bytes that TCP has sent."""
    silence: float = 4
    """For an answer, or for a free connection."""


@dataclass(frozen=True)
class Timing:
    """A limit is what may take no longer. An interval is how often a loop goes round."""

    input_limit: float = 2.5
    """An input that is not stored by then is answered with 503, so that its sender retries."""
    commit_limit: float = 3
    """A node that has not committed for longer is not ready."""
    outage_limit: float = 5
    """A longer gap between commits, or a longer wait of an input, is an outage."""
    writer_limit: float = 10
    """For any work on the writer's thread."""
    presence_limit: float = 2
    """Another node that is well has committed within this."""
    lease_limit: float = 3
    """How long a sender's claim on a mail lasts, unless it is renewed."""
    folder_limit: float = 2
    """For a call to the file system. A share that hangs must be a doubt before it is an outage."""
    file_rest: float = 3
    """A file that we do not read counts as whole once it has not changed for this long."""
    self_check_limit: float = 3
    request_limit: float = 10
    """For a request to arrive whole."""
    keep_alive_limit: float = 75
    """Longer than a proxy's usual 60, or we could close a connection just as it sends on it."""
    shutdown_limit: float = 3
    """For the requests in hand as the node stops."""
    drill_mail_limit: float = 5
    """How long a drill's mail may take to leave before the fast clock outdates it."""
    database: DatabaseLimits = DatabaseLimits()

    tick_interval: float = 0.6
    drill_tick_interval: float = 0.05
    """Shorter, or a crash would lose minutes of a fast clock."""
    folder_interval: float = 0.5
    erasing_interval: float = 600
    participants_interval: float = 0.5
    delivery_interval: float = 1
    relay_proof_interval: float = 10
    watchdog_interval: float = 1
    watchdog_delay: float = 3
    """A database that is back sooner is reported through the outbox, like any other alert."""
