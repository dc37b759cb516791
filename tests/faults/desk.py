"""Two operators who follow the runbook through the API, and note all that they were shown."""

import time
from contextlib import suppress
from datetime import datetime, timedelta

import httpx

from tests.support.setup import PASSWORD, eventually

_NAMES = ("eva", "jan")


class Desk:
    def __init__(self, rig, *, needs_two):
        self.approved = {}
        """By session and message, the English text of the last preview that was confirmed."""
        self._rig, self._needs_two = rig, needs_two
        self._http = httpx.Client(trust_env=False, timeout=15)
        self._tokens = {}

    def look(self, session):
        """Whether it is held, and the messages that are due and wait."""
        shown = self._as_shown(session)
        soon = self._rig.now + timedelta(seconds=45)  # One in the grace is shown at its end.
        later = [each for each in shown["later"] if datetime.fromisoformat(each["at"]) <= soon]
        return shown["stays_held"], [each["id"] for each in later if each["waits"]]

    def next_step_at(self, session):
        later = self._as_shown(session)["later"]
        return min((datetime.fromisoformat(each["at"]) for each in later), default=None)

    def do(self, session, kind, by="eva", **data):
        """Preview and confirm. Return the preview, or None if the action would be ignored."""
        action = _action(session, kind, **data)
        while True:
            shown = self._post(by, "/v1/actions/preview", action)
            if shown["ignored_because"]:
                return None
            if self._post(by, "/v1/actions", action | {"preview": shown["preview"]}):
                return shown

    def approve(self, session, message):
        for name in _NAMES if self._needs_two else _NAMES[:1]:
            if not (shown := self.do(session, "desk.approved", name, message=message)):
                return False
            letters = shown["at_once"] + shown["once_approved_and_due"]
            own = [each["text"] for each in letters if f"[{message}]" in each["subject"]]
            self.approved[session, message] = own
        return True

    def approve_all_that_wait(self, session):
        """Before a release, so that they all go at its instant."""
        shown = self._as_shown(session)
        soon = self._rig.now + timedelta(seconds=45)
        for each in shown["later"]:
            if datetime.fromisoformat(each["at"]) <= soon:
                self.approve(session, each["id"])

    def dismiss_doubts(self, session):
        """Their numbers are few, so this tries each."""
        return [number for number in range(1, 12) if self._dismiss(session, number)]

    def phone_the_partners(self, session, log):
        """Enter what they have reported and the service lacks."""
        for report in log:
            is_lacking = report.accepted_at is None or report.is_lost_by_a_restore
            if (report.auction, report.day) == session and is_lacking and not report.entered_at:
                self.do(session, report.event.type, **report.fields)
                report.entered_at = time.monotonic()

    def _as_shown(self, session):
        return self._post("eva", "/v1/actions/preview", _action(session, "desk.noted", text="?"))

    def _dismiss(self, session, number):
        return self.do(session, "desk.dismissed", doubt=number)

    def _post(self, name, path, body):
        """None if the preview has gone stale."""

        def attempt():
            url = self._rig.nodes[0].url
            with suppress(httpx.TransportError):
                headers = {"Authorization": f"Bearer {self._tokens.get(name)}"}
                answer = self._http.post(url + path, json=body, headers=headers)
                if answer.status_code == 401:
                    login = {"name": name, "password": PASSWORD}
                    self._tokens[name] = (
                        self._http.post(url + "/v1/login", json=login).json().get("token")
                    )
                elif not answer.is_server_error:
                    return answer
            return time.sleep(0.2)

        answer = eventually(attempt)
        assert answer.status_code in (200, 409), answer.text
        return answer.json() if answer.status_code == 200 else None


def _action(session, kind, **data):
    about = {"auction": session[0], "delivery_day": str(session[1])}
    return {"type": kind, **about, "data": data, "reason": "the campaign"}
