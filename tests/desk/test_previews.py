"""A preview lists all that will leave, and all else that its action ends."""

import random
from collections import Counter
from contextlib import suppress
from datetime import timedelta

import pytest

from coupling_fsm.errors import InputError, Mistake
from coupling_fsm.service.desk.actions import StalePreview
from tests.support.setup import at

ACCOUNT = {"cause": "A link", "impact": "None", "remedy": "Another link"}


def cautions(shown):
    return {each.kind: each.text for each in shown.cautions}


def ids(letters):
    return [letter.subject.split("]")[0][1:] for letter, _ in letters]


def until_the_books_are_in(frozen, **settings):
    frozen.start(**settings).post_atc()
    frozen.at("12:05").post("order_book.sent")
    return frozen


def test_a_release_lists_the_warning_that_was_held_and_a_skip_drops_it(frozen):
    until_the_books_are_in(frozen).at("13:01")
    assert ids(frozen.preview("desk.noted", text="Hm").queued) == ["UMM_01", "UMM_01"]
    assert "waits for a release" in cautions(frozen.preview("desk.held"))["stops_mail"]
    frozen.confirm("desk.held")
    assert ids(frozen.preview("desk.released").letters) == ["UMM_01", "UMM_01"]

    assert frozen.confirm("desk.skipped", message="UMM_01").status == "applied"
    assert frozen.preview("desk.released").letters == []
    frozen.confirm("desk.released")
    assert frozen.at("13:02").leaving() == []
    assert frozen.confirm("desk.skipped", message="UMM_01").status == "ignored"


def test_a_postponement_says_that_it_ends_an_approval(frozen):
    until_the_books_are_in(frozen, approval=["ExC_04b"]).at("13:46")
    assert "postponed" in cautions(frozen.preview("desk.approved", message="ExC_04b"))["once_due"]
    frozen.confirm("desk.approved", message="ExC_04b")
    shown = frozen.preview("deadline.postponed", "luka", deadline="results", to="14:05")
    assert "ends eva's approval of Full decoupling" in cautions(shown)["ends_approval"]


def test_final_results_say_that_they_end_the_session_and_lack_prices(frozen):
    shown = until_the_books_are_in(frozen).at("12:50").preview("results.published", prices="1 2 3")
    assert "Market coupling" in cautions(shown)["ends_session"]
    assert cautions(shown)["alert"] == "The results have 3 prices, but the delivery has 24 periods."


def test_a_retry_of_voided_results_is_not_taken_for_a_finished_day(frozen):
    until_the_books_are_in(frozen).at("12:50").post("results.published", prices=[1] * 24)
    frozen.at("12:51").post("results.published", prices=[1] * 24)
    frozen.at("12:52").confirm("desk.voided", event="results.published")
    frozen.at("12:53").post("results.published", prices=[1] * 24)
    assert cautions(frozen.preview("desk.released")).keys() == {"voided_came_again"}


def test_the_second_to_correct_a_message_is_told_of_the_first(frozen):
    until_the_books_are_in(frozen).at("13:01")
    frozen.confirm("desk.announced", text="It was 13:05.", corrects="UMM_01")
    shown = frozen.preview("desk.announced", "luka", text="Sorry.", corrects="UMM_01")
    assert cautions(shown)["corrected_before"] == (
        "eva has already corrected this message, at 13:01 CEST: It was 13:05."
    )


def test_the_second_to_write_the_account_must_read_that_first(frozen):
    read = frozen.start().preview("desk.explained", "luka", **ACCOUNT)
    frozen.confirm("desk.explained", **ACCOUNT)
    with pytest.raises(StalePreview):
        frozen.confirm("desk.explained", "luka", read.token, **ACCOUNT)
    assert "eva wrote" in cautions(frozen.preview("desk.explained", "luka", **ACCOUNT))["replaces"]


def test_one_operator_cannot_both_declare_and_tell_the_market(frozen):
    frozen.start(second_operator=True).post_atc()
    frozen.at("11:48").confirm("decoupling.declared", scope="full")
    with pytest.raises(Mistake, match="entered its event yourself"):
        frozen.confirm("desk.offer_sent", "Eva", message="NOTICE_FULL_DECLARED")
    assert frozen.messages == []
    frozen.confirm("desk.offer_sent", "luka", message="NOTICE_FULL_DECLARED")
    assert frozen.messages == ["11:48 NOTICE_FULL_DECLARED"]


def test_a_reason_that_is_too_long_is_refused_and_not_cut(frozen, cli, setup):
    frozen.start()
    refused = cli("hold", *setup.session_options(), "--reason", "x" * 1001)
    assert (refused.status, "1,001 characters" in refused.err, frozen.session.hold) == (
        2,
        True,
        None,
    )


def _events(auction):
    return [
        *(("atc.published", {"border": each}) for each in auction.terms.borders * 2),
        *[("order_book.sent", {})] * 3,
        ("results.published", {}),
        ("calculation.delayed", {}),
        ("decoupling.risk", {"scope": "full"}),
        ("decoupling.declared", {"scope": "full"}),
        ("decoupling.withdrawn", {}),
    ]


def _actions(frozen):
    auction, session = frozen.stored.auction, frozen.session
    coming = frozen.on_the_card(lambda card: [each.message.id for each in card.coming[:2]])
    return [
        *[("desk.released" if session.hold else "desk.held", {})] * 6,
        *(("desk.approved", {"message": each}) for each in coming * 2),
        *(("desk.skipped", {"message": each}) for each in sorted(session.sent) + coming),
        *(("desk.offer_sent", {"message": each.message}) for each in session.offers * 4),
        ("desk.voided", {"event": "atc.published", "border": "SI-IT"}),
        ("desk.voided", {"event": "results.published"}),
        ("deadline.postponed", {"deadline": "results", "to": "14:25"}),
        ("desk.announced", {"text": "Bear with us."}),
        *_events(auction)[-7:],
    ]


def _is_anything_late(frozen):
    """By the timetable and the reports alone."""
    stored, session = frozen.stored, frozen.session
    lacking = {
        "capacity": {*stored.auction.terms.borders}
        - session.atc
        - session.decoupled
        - session.excused,
        "results": True,
    }
    times = stored.times.normal_times
    return not session.is_over and any(
        it and frozen.now > times[name] for name, it in lacking.items()
    )


def _gist(letters):
    return Counter((letter.subject, letter.text.strip(), count) for letter, count in letters)


@pytest.mark.parametrize("seed", range(6))
def test_on_any_day_what_leaves_was_listed_and_lateness_is_never_calm(frozen, seed):
    chance = random.Random(seed)
    rulebook, approval = ("bsp-2021", "sdac-2026")[seed % 2], chance.choice([[], None])
    frozen.start(rulebook=rulebook, approval=approval, second_operator=seed % 3 == 0).at("10:00")
    relay_works, listed = False, 0
    while frozen.now < at("15:00"):
        frozen.at(frozen.now + timedelta(seconds=chance.randrange(30, 900)))
        if chance.random() < 0.3:
            kind, fields = chance.choice(_events(frozen.stored.auction))
            with suppress(InputError):
                frozen.post(kind, **fields)
        if relay_works := relay_works ^ (chance.random() < 0.2):
            frozen.deliver()
        frozen.at(frozen.now + timedelta(seconds=1))
        if _is_anything_late(frozen):
            assert frozen.on_the_card(lambda card: card.danger) != "calm"

        (kind, fields), by = chance.choice(_actions(frozen)), chance.choice(["eva", "luka"])
        try:
            shown = frozen.preview(kind, by, **fields)
        except (InputError, Mistake):
            continue
        frozen.confirm(kind, by, shown.token, **fields)
        frozen.at(frozen.now + timedelta(milliseconds=1))
        assert _gist(frozen.leaving()) == _gist([*shown.queued, *shown.letters]), (kind, fields)
        listed += len(shown.queued) + len(shown.letters)
    assert listed
