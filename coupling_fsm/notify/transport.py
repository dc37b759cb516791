"""What all ways of sending share: the other side's answers, sorted by what they are about.

The first digit does not tell: a relay says 550 of an unknown address, and also of our daily limit.
The enhanced code (RFC 3463) usually does, and where it does not, the words must.
"""

import re
import ssl
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from enum import Enum, auto
from typing import Literal, NamedTuple, TypeVar

from coupling_fsm.errors import printable
from coupling_fsm.masking import masked
from coupling_fsm.threads import in_thread

T = TypeVar("T")

_LONGEST_REPLY = 300
_NETWORK_THREADS = ThreadPoolExecutor(64, "network")


class Reply(NamedTuple):
    """What the other side said about one recipient."""

    status: Literal["sent", "deferred", "refused"]
    text: str


class Unreachable(Exception):
    """Raised when the other side took nothing, for a reason that is not any recipient's."""


async def in_network_thread(call: Callable[[], T]) -> T:
    """Await a blocking client. A server that hangs must not take the database's threads."""
    return await in_thread(call, on=_NETWORK_THREADS)


def on_one_line(text: str) -> str:
    """The other side's words, fit for a log or an alert."""
    return printable(" ".join(masked(text).split())[:_LONGEST_REPLY])


def tls_failure(error: BaseException | None) -> str | None:
    """What went wrong with TLS, if that is behind this error. Libraries wrap it in their own."""
    while error and not isinstance(error, ssl.SSLError):
        error = error.__cause__ or error.__context__
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message}"
    return f"TLS failed: {error.reason or error}" if isinstance(error, ssl.SSLError) else None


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
