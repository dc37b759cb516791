"""A short run of the campaign. `make faults` is the long one."""

from tests.faults.campaign import run


def test_one_node_on_sqlite():
    verdict = run(faults=6, seed=1)
    assert (verdict.failures, verdict.copies_due > 0) == ({}, True)


def test_two_nodes_on_postgresql(postgres):
    verdict = run(faults=6, seed=2, postgres=postgres)
    assert (verdict.failures, verdict.copies_due > 0) == ({}, True)


def test_it_catches_mail_that_is_marked_sent_before_it_is():
    assert (
        "missing"
        in run(7, seed=1, planted="mark_mail_sent_before_it_is", only="relay down").failures
    )


def test_it_catches_a_service_that_trusts_the_silence_of_an_outage():
    assert "false" in run(0, seed=1, planted="trust_the_silence_of_an_outage").failures
