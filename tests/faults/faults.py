"""The ways to break a rig around a deadline.

Each takes the episode, a node and a number from 0 to 1. It returns False if it came too late to be
the fault that it is meant to be.
"""

import time
from datetime import timedelta
from typing import NamedTuple

from tests.faults.rig import ADDRESSES


class Fault(NamedTuple):
    strike: object
    part: str
    """No two faults of one episode break the same part."""
    earliest: float = 4
    latest: float = -0.2
    """It begins between these many seconds before the deadline."""
    needs_postgres: bool = False
    may_repeat_mail: bool = False
    """Whether it can fall between the relay's taking a mail and our recording that."""


def kill(episode, node, draw):
    rig = episode.rig
    if len(rig.nodes) > 1 and draw < 0.6:
        node.kill()
        time.sleep(8 * draw)
        rig.start_node(node)
    else:
        is_long = draw > 0.8
        episode.may_hold |= is_long
        rig.start(rig.kill_all() + timedelta(seconds=40 if is_long else 3))


def freeze(_, node, draw):
    node.freeze()
    time.sleep(0.3 + 6.5 * draw)
    node.thaw()


def restore(episode, *_):
    """Before the deadline, since the desk would have to finish by hand a session whose step ran."""
    rig = episode.rig
    if episode.seconds_left < 0.6:
        return False
    died_at = rig.kill_all()
    rig.restore(episode.backup)
    episode.run.lost_spans.append((episode.backed_up_at, time.monotonic()))
    for report in episode.reports:
        report.is_lost_by_a_restore = report.sent_at is not None
    episode.may_hold = True
    rig.start(died_at)
    return True


def jump_the_clock(episode, _, draw):
    episode.rig.wall_clock.set((3900, 86400, -600)[int(draw * 30) % 3])
    time.sleep(1.5 + 4 * draw)
    episode.rig.wall_clock.set(0)


def crash_the_database(episode, _, draw):
    episode.rig.postgres.crash()
    time.sleep(2 * draw)
    episode.rig.postgres.start()


def silence_the_database(_, node, __):
    node.way_to_database.silence()
    time.sleep(5)


def _breaking(links_of, how):
    def strike(episode, node, draw):
        for link in (links := links_of(episode.rig, node)):
            getattr(link, how)()
        time.sleep(1 + 5 * draw)
        for link in links:
            link.mend()

    return strike


def _breaking_the_way_in(how):
    """A link that breaks later than this cannot be noticed in time, as docs/guarantees.md says."""

    def strike(episode, _, draw):
        if episode.seconds_left < 5:
            return False
        episode.may_doubt = True
        for node in episode.rig.nodes:
            getattr(node.way_in, how)()
        time.sleep(episode.seconds_left + 0.5 + 2 * draw)
        for node in episode.rig.nodes:
            node.way_in.mend()
        return True

    return strike


def greylist(episode, _, draw):
    smtp, victim = episode.rig.smtp, ADDRESSES[int(draw * len(ADDRESSES))]
    smtp.answer_to_recipient = lambda address, _: "451 greylisted" * (address == victim)
    time.sleep(2)
    smtp.answer_to_recipient = lambda *_: None


def defer_for_an_hour(episode, *_):
    """The run goes on meanwhile, and mends it in `spells.py`."""
    rig = episode.rig
    rig.defers_until = episode.deadline + timedelta(hours=1)
    rig.smtp.answer_to_recipient = lambda address, _: "451 try later" * (address in ADDRESSES)


def drop_after_accepting(episode, *_):
    episode.rig.smtp.drops_after_accepting = 1
    time.sleep(2)
    episode.rig.smtp.drops_after_accepting = 0


def _to_the_database(_, node):
    return [node.way_to_database]


def _to_the_relay(rig, _):
    return [rig.way_to_relay]


_ON_POSTGRES = {"needs_postgres": True, "may_repeat_mail": True}
FAULTS = {
    "kill": Fault(kill, "node", may_repeat_mail=True),
    "freeze": Fault(freeze, "node", may_repeat_mail=True),
    "restore": Fault(restore, "node", 2.5, 1),
    "clock jump": Fault(jump_the_clock, "node", 6),
    "database crash": Fault(crash_the_database, "node", **_ON_POSTGRES),
    "database link hangs": Fault(_breaking(_to_the_database, "hang"), "node", **_ON_POSTGRES),
    "database link cut": Fault(_breaking(_to_the_database, "cut"), "node", **_ON_POSTGRES),
    "database link silent": Fault(silence_the_database, "node", **_ON_POSTGRES),
    "partners' link hangs": Fault(_breaking_the_way_in("hang"), "way in", 6, 5.6),
    "partners' link cut": Fault(_breaking_the_way_in("cut"), "way in", 6, 5.6),
    "relay link hangs": Fault(_breaking(_to_the_relay, "hang"), "relay", 2, 0.5),
    "relay link cut": Fault(_breaking(_to_the_relay, "cut"), "relay", 2, may_repeat_mail=True),
    "relay greylists": Fault(greylist, "relay", 1),
    "relay defers for an hour": Fault(defer_for_an_hour, "relay", 3, 1),
    "relay drops after accepting": Fault(drop_after_accepting, "relay", 1, may_repeat_mail=True),
}
