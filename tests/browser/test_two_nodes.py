"""Two operators, each at a node of her own, on one PostgreSQL database."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import confirm
from tests.support.served import ForkedProcess
from tests.support.setup import BOB, eventually


@pytest.fixture
def backend():
    return "postgres"


def test_two_approve_a_decoupling_and_the_book_is_reopened(served, setup, smtp, subscriber, desk):
    served.until_13_47(approval=["ExC_04b"], second_operator=True)
    with ForkedProcess(setup) as other:
        other.start("09:00")
        eva, jan = desk(), desk(url=other.url, name="jan")
        for page in (eva, jan):
            page.locator("#foremost").get_by_role("link", name="Approve ExC_04b").click()
        confirm(eva, "The committee has decided")
        expect(eva.locator("#foremost")).to_contain_text("A second operator must confirm your")
        expect(eva.get_by_role("link", name="Confirm eva")).to_have_count(0)

        jan.get_by_role("link", name="Read it again").click()
        expect(jan.locator("#changes")).to_contain_text("eva asked a second operator to approve")
        confirm(jan, "I heard it too")
        expect(eva.locator("#foremost")).to_contain_text("goes by itself")
        served.at("14:00").drain()
        expect(jan.locator("#state")).to_contain_text("Open (bilateral) until 14:20")
        eventually(lambda: "14:00 window.opened bilateral" in subscriber.told)
    assert smtp.ids(BOB) == ["UMM_01", "ExC_03b", "ExC_04b"]
