"""The product with a fault planted in it, to show that the campaign can fail."""

import sys
from functools import partial

from coupling_fsm.cli.app import main
from coupling_fsm.notify.transport import Reply
from coupling_fsm.service.delivery import sender
from coupling_fsm.service.delivery.sender import Sender
from coupling_fsm.service.ingest.attempts import Attempt


def mark_mail_sent_before_it_is():
    really_send = Sender._send

    async def send(self, batch, is_ours):
        replies = dict.fromkeys(batch.attempts, Reply("sent", "250 surely"))
        await self._record(partial(sender.record_replies, batch, replies, self._now()))
        return await really_send(self, batch, is_ours)

    Sender._send = send


def take_a_refused_event_for_silence():
    Attempt.names_in = lambda *_: []


if __name__ == "__main__":
    globals()[sys.argv[1]]()
    main(sys.argv[2:])
