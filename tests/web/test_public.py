import feedparser

from coupling_fsm.web import public
from tests.support.setup import ANA

FEED = {"title": "Tom & Jerry's <market>"}
MARKUP = "<script>alert(1)</script> ]]> & \x1b"


def test_it_is_off_unless_the_config_turns_it_on(served):
    served.start()
    assert [served.get(path).status_code for path in ("/public", "/public/feed.atom")] == [404] * 2


def test_the_feed_has_what_the_market_was_sent_and_no_address(served, smtp):
    served.start(public_feed=FEED).at("11:30").post(
        "continuous.halted", market="local", reason=MARKUP
    )
    served.drain()
    answer = served.get("/public/feed.atom?language=sl")
    feed = feedparser.parse(answer.content)
    assert (feed.bozo, feed.version, feed.feed.title) == (
        False,
        "atom10",
        f"[DRILL] {FEED['title']}",
    )
    mails = smtp.to(ANA)[::-1]
    assert [entry.title for entry in feed.entries] == [mail.subject for mail in mails]
    assert feed.entries[0].content[0].value.split() == mails[0].text.split()
    assert feed.entries[1].published == "2021-10-12T11:30:00+02:00"

    page = served.get("/public").text
    assert "UMM_03" in page and "&lt;script&gt;" in page
    assert "example.org" not in page + answer.text
    unchanged = {"If-None-Match": answer.headers["ETag"]}
    assert served.get("/public/feed.atom?language=sl", headers=unchanged).status_code == 304
    assert served.get("/public?language=de").status_code == 422


def test_older_messages_are_a_link_away(served, monkeypatch):
    monkeypatch.setattr(public, "PAGE_SIZE", 2)
    served.start(public_feed=FEED).at("12:20")
    first = feedparser.parse(served.get("/public/feed.atom").content)
    (older,) = [link.href for link in first.feed.links if link.rel == "next"]
    second = feedparser.parse(served.http.get(older).content)
    assert [e.category for e in first.entries + second.entries] == ["ExC_03a", "UMM_03", "UMM_02"]


def test_the_books_are_there_as_json_but_not_while_it_only_observes(served):
    served.start(public_feed=FEED).post("continuous.halted", market="local", reason="Down")
    da, local, _ = served.get("/public/books.json?language=sl").json()["books"]
    assert (da["title"][:14], da["takes_orders"]) == ("Za dan vnaprej", True)
    assert (da["window"]["closes"], local["halt"]["reason"]) == (
        "2021-10-12T12:00:00+02:00",
        "Down",
    )
    served.start("09:00:10", mode="observe")
    assert served.get("/public/books.json").json()["books"] == []
    assert "Day-ahead" not in served.get("/public").text


def test_a_refusal_does_not_lead_to_the_desk(served):
    page = served.start(public_feed=FEED).get("/public?before=x", headers={"Accept": "text/html"})
    assert (page.status_code, "board" in page.text, "/public" in page.text) == (422, False, True)
