import pytest

from coupling_fsm.notify.letters import Letters
from coupling_fsm.notify.titles import Titles
from coupling_fsm.rulebook.schedule import RulebookSchedule


@pytest.mark.parametrize(
    ("stream", "title", "is_an_auction"),
    [
        ("da/2021-10-03", "Day-ahead for Sun 3 Oct 2021", True),
        ("gone/2021-10-03", "gone for Sun 3 Oct 2021", False),
        ("market/local", "Local continuous intraday", False),
        ("market/15min", "15min", False),
        ("service", "The service", False),
    ],
)
def test_every_kind_of_stream_has_a_title(rulebook, stream, title, is_an_auction):
    rulebooks = RulebookSchedule(rulebook)
    titles = Titles(rulebooks, Letters(rulebooks, None), {})
    assert (titles.of_stream(stream), bool(titles.auction_in(stream))) == (title, is_an_auction)
