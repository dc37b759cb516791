"""Follows every link of the dashboard, fills in every form, and reads all that comes back."""

import re
from urllib.parse import parse_qsl, urlencode, urlsplit

import httpx
import lxml.html
import pytest

from coupling_fsm.inputs.parsing import input_types
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.rulebook.loading.layers import shipped_rulebooks
from tests.support.setup import BOB, DELIVERY_DAY, PASSWORD, eventually

A_PYTHON_OBJECT = re.compile(
    r"""
    \b\w+=['"]\w*['"]\ \w+=         # a model's fields
    | \b[A-Z]\w+\(\w+=              # a dataclass
    | \b(datetime\.\w+|Decimal|frozenset|dict_\w+)\(
    | <[\w.]+\ (object|at|method|')  # a bare object, a generator, a method or a class
    | [\[({]'[^']*'[,:\])}]          # a list, a tuple, a set or a dict
    | \bNone\b(?!\ (is|of|was|yet)\b) | \b(True|False)\b
    | \d{4}-\d\d-\d\d\ \d\d:\d\d:\d\d[.+]
    """,
    re.VERBOSE,
)
A_BARE_NAME = re.compile(r"\s*([a-z]+[._]\w+|true|false|.*, in \w\w\b.*|[A-Z]\w*_\w+)\s*")
TYPED = {
    "doubt": "1",
    "to": "14:25",
    "opens": "13:55",
    "at": "14:25",
    "prices": "80",
    "member": BOB,
}


class Visitor:
    def __init__(self, served):
        served.add_operator()
        self.http = httpx.Client(
            base_url=served.url,
            headers={"accept": "text/html"},
            follow_redirects=True,
            trust_env=False,
            timeout=60,
        )
        self.http.post("/login", data={"name": "eva", "password": PASSWORD}).raise_for_status()
        self.texts, self.labels = {}, set()

    def visit(self, address):
        parts = urlsplit(address)
        query = sorted(pair for pair in parse_qsl(parts.query) if pair[0] != "form_id")
        address = f"{parts.path}?{urlencode(query)}"
        if address in self.texts:
            return
        answer = self.http.get(address)
        assert answer.status_code == 200, address
        if "html" not in answer.headers["content-type"]:
            self.texts[address] = ""
            return
        page = lxml.html.fromstring(answer.text)
        self.texts[address] = " ".join([*page.itertext(), *page.xpath("//@aria-label")])
        for link in page.xpath("//a/@href[starts-with(., '/')]"):
            self.visit(link)
        self.labels |= {*page.xpath("//option/text() | //label/text() | //legend/text()")}
        for form in page.xpath("//form[@action='/act'][not(@class)]"):
            self.visit(f"/act?{urlencode([*filled_in(form)])}")


def filled_in(form):
    for field in form.inputs:
        if field.tag == "select":
            yield field.name, field.value or field.value_options[-1]
        elif field.get("type") in ("hidden", "checkbox"):
            yield field.name, field.get("value")
        elif field.value or field.name in TYPED or field.get("required") is not None:
            yield field.name, field.value or TYPED.get(field.name, "Some words")


def objects_in(text):
    return [text[it.start() : it.end() + 30] for it in A_PYTHON_OBJECT.finditer(text)]


@pytest.mark.parametrize("name", shipped_rulebooks())
def test_none_shows_the_text_of_a_python_object(served, smtp, name):
    rulebook = load_named(name, None)
    smtp.answer_to_recipient = lambda to, _: "550 5.1.1 no such user" if to == BOB else None
    served.start("10:20", rulebook=name, auctions=None, approval=None, public_feed={"title": "Us"})
    served.post_atc(rulebook.auctions["da"].terms.borders)
    served.post("continuous.halted", market="local", reason="A test").raise_for_status()
    served.at("12:05").post("order_book.sent").raise_for_status()
    assert served.at("13:45").post("results.published", source="nowhere").status_code == 422
    eventually(lambda: smtp.ids() or smtp.received)
    served.at("13:47").drain()

    visitor = Visitor(served)
    for address in ("/", "/public", "/docs"):
        visitor.visit(address)
    for auction in ("da", "id1"):
        for kind in input_types(rulebook.auctions[auction]):
            about = {"type": kind, "auction": auction, "delivery_day": DELIVERY_DAY}
            visitor.visit(f"/act?{urlencode(about)}")

    assert sorted(filter(A_BARE_NAME.fullmatch, visitor.labels)) == []
    previews = [text for text in visitor.texts.values() if "Preview at" in text]
    assert len(previews) > len(input_types(rulebook.auctions["da"]))
    assert {found: at for at, text in visitor.texts.items() for found in objects_in(text)} == {}
