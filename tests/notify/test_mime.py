"""Our mail, as the standard library's parser reads it."""

from email import message_from_bytes, policy
from email.headerregistry import Address

from hypothesis import example, given
from hypothesis import strategies as st

from coupling_fsm.notify.mime import compose, read_letter
from coupling_fsm.wording.render import Letter
from tests.support.setup import at

words = st.lists(st.text('abcčšžĐ.,;"=?_<', min_size=1, max_size=12), min_size=1, max_size=20).map(
    " ".join
)
lines = st.lists(st.text("ač. \t=-", max_size=200), min_size=1).map(
    lambda each: "\n".join(each) + "\n"
)
LONG_NAME = "Regional Energy Exchange LLC, Market Operations and Market Coupling Desk, Ljubljana"


@given(
    words,
    lines,
    st.booleans(),
    st.sampled_from(["", "Desk", "Nadzor, Črnuče", LONG_NAME, "č" * 20]),
)
@example("a", "a" * 74 + " \n" + "a" * 73 + "\t\n", False, "")
@example(
    "- objavljeni 2021-10-13 objavljeni zmogljivosti še eni objavljeni delna več Možna",
    "\n",
    False,
    "",
)
@example("=?utf-8?q?a?= =?utf-8?q?=0D=0ABcc:_b@example.org?=", "\n", False, "")
@example("a\r\nBcc: b@example.org", ".\n", False, "")
def test_any_letter_comes_back_whole_in_short_seven_bit_lines(subject, text, has_html, name):
    letter = Letter(f"[ID] {subject}", text, "<p>č</p>" if has_html else None)
    raw = compose(letter, Address(name, addr_spec="desk@example.org"), at("12:00"), {"X-Id": "a"})
    mail = message_from_bytes(raw, policy=policy.strict)

    assert read_letter(raw) == Letter(" ".join(letter.subject.split()), text)
    assert [(each.display_name, each.addr_spec) for each in mail["From"].addresses] == [
        (name, "desk@example.org")
    ]
    assert (mail["Date"].datetime, mail["Bcc"], bool(mail.get_body(["html"]))) == (
        at("12:00"),
        None,
        has_html,
    )
    for line in raw.decode("ascii").split("\r\n"):
        assert line.replace("\t", "").isprintable()
        assert len(line) <= 76 or LONG_NAME in line
