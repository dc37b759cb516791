"""Finds the message that an operator means, and works out who is to get it again."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.errors import Mistake
from coupling_fsm.members.directory import Directory
from coupling_fsm.notify import mime
from coupling_fsm.service.delivery.routing import Router, queue_again
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.messages import Issued
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.mail import queued_mail, sent_mail
from coupling_fsm.store.mail.outbox import FAILED, HELD, PENDING, SENT
from coupling_fsm.store.mail.sent_mail import Delivery
from coupling_fsm.streams import Stream
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.reasons import reason_text


class Copy(NamedTuple):
    """One mail, and the addresses that are to get it."""

    content: bytes
    addresses: list[str]


@dataclass(frozen=True)
class Resend:
    """What a resend would queue."""

    issued: Issued
    says: Message
    copies: list[Copy]
    replaced: list[Delivery]

    def queue(self, transaction: Transaction) -> None:
        stream, number = self.issued.stream, self.issued.number
        for content, addresses in self.copies:
            mail = mime.as_a_new_mail(content)
            queue_again(transaction, stream, number, self.says, mail, addresses)
        sent_mail.mark_replaced(transaction.db, self.replaced)


def meant(
    snapshot: Snapshot, stream: Stream, typed: object, *, field: str, has_failed: bool = False
) -> Issued | None:
    """The message with this number, or the only one with this id. None if the id was not issued.

    With `has_failed`, an id is first looked for among the messages that someone lacks.
    """
    issued, text, zone = (
        messages.of_stream(snapshot, stream),
        str(typed).strip(),
        snapshot.rulebooks.zone,
    )
    found = [each for each in issued if each.message.id == text]
    if not found and (number := text.removeprefix("#")).isdecimal():
        found = [each for each in issued if str(each.number) == number]
        if not found:
            known = ", ".join(each.in_words(zone) for each in issued[-10:]) or "none"
            raise Mistake(f"{stream} has no message {number}", f"It has: {known}.", at=(field,))
    if len(found) > 1 and found[0].message.market:
        return found[-1]  # Only a market's latest notice is true.
    if len(found) > 1 and has_failed:
        failed = {
            row.history_id for row in _failed(sent_mail.market_deliveries(snapshot.db, stream))
        }
        found = [each for each in found if each.number in failed] or found[-1:]
    if len(found) > 1:
        fix = f"Name one by its number: {', '.join(each.in_words(zone) for each in found)}."
        raise Mistake(f"{len(found)} messages have the id {text}", fix, at=(field,))
    return found[0] if found else None


def plan(
    snapshot: Snapshot, router: Router, directory: Directory, issued: Issued, member: str | None
) -> Resend:
    """To one member, or else to each address on today's list that lacks the message."""
    name, says = issued.message.id, what_it_says_now(snapshot, issued)
    if corrections := messages.corrections_of(snapshot, issued):
        cause = f"{name} would come after its correction, message {corrections[-1].number}"
        raise Mistake(cause, "Tell them both by phone, or send a notice.")

    rows = sent_mail.of_stream(snapshot.db, issued.stream)
    rows = [row for row in rows if row.history_id == issued.number]
    replaced: list[Delivery] = []
    if member:
        by_language = _for_a_member(snapshot, directory, member, rows)
    else:
        by_language, replaced = _for_those_who_lack_it(snapshot, directory, issued, rows)
    return Resend(issued, says, copies_of(snapshot, router, issued, says, by_language), replaced)


def what_it_says_now(snapshot: Snapshot, issued: Issued) -> Message:
    """It raises if the message may not be sent again."""
    name = issued.message.id
    if snapshot.flags.observe:
        raise Mistake("nothing is resent in observe mode", "Go live first.")
    if issued.is_observed:
        cause = f"{name} was issued in observe mode, and the market was never sent it"
        raise Mistake(cause, "Send a notice instead.")
    mails = _mails_of(snapshot, issued)
    says = messages.as_it_stands(snapshot, issued, mails[-1][0] if mails else None)
    if isinstance(says, Reason):
        why = reason_text(says, Naming(snapshot.rulebooks.zone))
        raise Mistake(f"{name} is no longer true: {why}", "Send a notice instead.")
    return says


def copies_of(
    snapshot: Snapshot, router: Router, issued: Issued, says: Message, to: dict[str, list[str]]
) -> list[Copy]:
    """`to` has the addresses by language."""
    mails = _mails_of(snapshot, issued)
    written = {mime.language_of(content): content for said, content in mails if said == says}
    copies = []
    for language in filter(to.get, to):
        content = written.get(language)
        content = content or router.compose(says, language, snapshot.flags, snapshot.real_now())[0]
        if not content:
            raise Mistake(
                f"{says.id} has no template that works in {language}", "Mend the template."
            )
        copies.append(Copy(content, to[language]))
    return copies


def _mails_of(snapshot: Snapshot, issued: Issued) -> list[tuple[Message, bytes]]:
    return [
        (
            queued_mail.from_stored(mail.rewritten) if mail.rewritten else issued.message,
            mail.content,
        )
        for mail in sent_mail.mails_of(snapshot.db, issued.stream, issued.number)
    ]


def _for_a_member(
    snapshot: Snapshot, directory: Directory, name: str, rows: list[Delivery]
) -> dict[str, list[str]]:
    member = directory.named(name)
    active = [each for each in directory.rows_of(member) if each.is_active_on(snapshot.today)]
    if not active:
        raise Mistake(f"{member.name} is no longer a member", "It gets no mail.", at=("member",))
    owed = {row.recipient for row in rows if row.status in (PENDING, HELD)}
    by_language: dict[str, list[str]] = defaultdict(list)
    for language, address in dict.fromkeys((each.language, each.email) for each in active):
        if address not in owed:
            by_language[language].append(address)
    if not by_language:
        raise Mistake(f"it is still queued for {member.name}", "It is tried again by itself.")
    return by_language


def _for_those_who_lack_it(
    snapshot: Snapshot, directory: Directory, issued: Issued, rows: list[Delivery]
) -> tuple[dict[str, list[str]], list[Delivery]]:
    name, rows = issued.message.id, sent_mail.that_count(rows)
    if not (failed := _failed(rows)):
        raise Mistake(f"{name} has failed for nobody", "There is nothing to send again.")
    served = {row.recipient.casefold() for row in rows if row.status in (SENT, PENDING, HELD)}
    by_language = {
        language: lacking
        for language, addresses in directory.following(issued.message.about, snapshot.today).items()
        if (lacking := [each for each in addresses if each.casefold() not in served])
    }
    if not by_language:
        cause = f"{name} has failed only for addresses that are no longer on the list"
        raise Mistake(cause, "Put the right address on the list, or tell them by phone.")
    # Without a name that stays, a correction is known only as one member gone and another come.
    tried = {row.recipient for row in rows}
    owed = (m for some in by_language.values() for each in some for m in directory.members_at(each))
    new = {each for each in owed if tried.isdisjoint(each.all_addresses)}
    gone = [r for r in failed if not any(m.addresses for m in directory.members_at(r.recipient))]
    left = {each for row in gone for each in directory.members_at(row.recipient)}
    return by_language, gone if len(new) >= len(left) else []


def _failed(rows: Sequence[Delivery]) -> list[Delivery]:
    return [row for row in rows if row.status in FAILED and not row.is_replaced]
