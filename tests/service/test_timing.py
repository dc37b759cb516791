import importlib.util
from dataclasses import asdict


def test_the_limits_and_waits_of_production():
    """The manual gives many of them, so a change here is one there too."""
    spec = importlib.util.find_spec("coupling_fsm.wiring")
    spec.loader.exec_module(untouched := importlib.util.module_from_spec(spec))
    assert asdict(untouched.TIMING) == {
        "input_limit": 2.5,
        "commit_limit": 3,
        "outage_limit": 5,
        "writer_limit": 10,
        "presence_limit": 2,
        "lease_limit": 3,
        "folder_limit": 2,
        "file_rest": 3,
        "self_check_limit": 3,
        "request_limit": 10,
        "keep_alive_limit": 75,
        "shutdown_limit": 3,
        "drill_mail_limit": 5,
        "database": {
            "idle_in_transaction": 2,
            "postgres_lock": 3,
            "sqlite_lock": 2,
            "connecting": 2,
            "unacknowledged": 3,
            "silence": 4,
        },
        "tick_interval": 0.6,
        "drill_tick_interval": 0.05,
        "folder_interval": 0.5,
        "erasing_interval": 600,
        "participants_interval": 0.5,
        "delivery_interval": 1,
        "relay_proof_interval": 10,
        "watchdog_interval": 1,
        "watchdog_delay": 3,
    }
