"""Sorts a relay's refusals by what they are about.

The first digit does not tell: a relay says 550 of an unknown address, and also of our daily limit.
The enhanced code (RFC 3463) usually does, and where it does not, the words must.
"""

import re
from enum import Enum, auto


class About(Enum):
    """What a refusal is about."""

    RECIPIENT = auto()
    US = auto()
    """Our account, our greeting or the relay itself. It says nothing of any recipient."""
    BATCH = auto()
    """The mail has too many recipients."""
    UNCLEAR = auto()
    """A policy, which another relay may not have."""


_ENHANCED_CODE = re.compile(r"\s*#?[45]\.(\d{1,3}\.\d{1,3})\b")
_ADDRESS = re.compile(r"""[^\s<>,;:'"(\[]+@[\w.-]*\w""")

_BATCH_WORDS = re.compile(r"too many recipients|recipient count exceeds", re.IGNORECASE)
_STATED_LIMIT = re.compile(r"exceeds (\d{1,6})")

_OUR_CODES = (421, 432, 454, 503, 521, 530, 534, 535, 538)
_OUR_STATUSES = re.compile(
    r"""1\.(7|8|90)          # the sender's address; Exchange Online's daily limit
      | 2\.(0|25\d)          # Exchange Online: the sender is over quota, or may not send as this
      | 3\.[0-25] | 4\.5     # the relay's own system; Gmail's daily limit
      | 5\.[12]              # the conversation, as when our greeting is refused
      | 7\.(8|9|57|60|64|139|[2567]\d\d)  # our login; Exchange Online's bans""",
    re.VERBOSE,
)
_OUR_WORDS = re.compile(
    r"(helo|ehlo) command|sender address|client host|sending (quota|limit|rate|paused)"
    r"|storedrv\.submission|not authorized to perform",
    re.IGNORECASE,
)
_RECIPIENTS_STATUSES = re.compile(r"1\.\d+|2\.[123]|4\.[14]|5\.0|6\.7")
_RECIPIENTS_CODES = (450, 451, 452, 501, 550, 551, 552, 553)


def of_a_recipient(code: int, text: str) -> About:
    """What an answer to RCPT is about. Postfix keeps its word on our greeting until then."""
    status, words = _parts_of(text)
    if status == "5.3" or _BATCH_WORDS.search(words):
        return About.BATCH
    # Postfix gives 5.5.2 for a malformed address too.
    is_theirs = code != 421 and "recipient address" in words.casefold()
    if code < 500 and code not in _OUR_CODES:
        return About.RECIPIENT
    if not is_theirs and _is_about_us(code, status, words):
        return About.US
    if "relay" in words.casefold() and not status.startswith("1."):
        return About.UNCLEAR
    if status and status != "0.0":
        is_plain = _RECIPIENTS_STATUSES.fullmatch(status) or (is_theirs and status[0] != "7")
        return About.RECIPIENT if is_plain else About.UNCLEAR
    return About.RECIPIENT if code in _RECIPIENTS_CODES else About.UNCLEAR


def of_a_mail(code: int, text: str, sender: str) -> About:
    """What an answer to DATA is about."""
    status, words = _parts_of(text)
    if status == "5.3" or _BATCH_WORDS.search(words):
        return About.BATCH
    is_ours = _is_about_us(code, status, words) or sender.casefold() in addresses_in(text)
    return About.US if code < 500 or is_ours else About.UNCLEAR


def addresses_in(text: str) -> set[str]:
    return set(_ADDRESS.findall(text.casefold()))


def smaller_batch(text: str, refused: int) -> int:
    """The limit that the relay has stated, or else half of what it has refused."""
    stated = int(found[1]) if (found := _STATED_LIMIT.search(text)) else 0
    return stated if 0 < stated < refused else refused // 2


def _parts_of(text: str) -> tuple[str, str]:
    """The enhanced code without its class, and the words without any address."""
    status = _ENHANCED_CODE.match(text)
    return status[1] if status else "", _ADDRESS.sub("", text)


def _is_about_us(code: int, status: str, words: str) -> bool:
    return bool(code in _OUR_CODES or _OUR_STATUSES.fullmatch(status) or _OUR_WORDS.search(words))
