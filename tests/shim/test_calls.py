import json
import time

import pytest

from hive_common.calls import Calls, Pending


class Recorder:
    def __init__(self, before_call=lambda: None):
        self.sent, self.before_call = [], before_call

    def send(self, message):
        if message["op"] == "call":
            self.before_call()
        self.sent.append((message["op"], message["id"]))


def test_a_cancel_during_a_resend_has_the_last_word():
    calls = Calls()
    both = [Pending("terminal_read", {}, print) for _ in range(2)]
    for call in both:
        calls.add(call)
    transport = Recorder(before_call=lambda: [calls.cancel(call) for call in both])
    calls.resend(transport, calls.move_to(transport))
    assert transport.sent == [("cancel", 1), ("cancel", 2), ("call", 1), ("cancel", 1)]


def test_only_a_call_that_was_sent_before_has_waited(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 7.0)  # As coarse as a clock can be.
    calls = Calls()
    calls.move_to(Recorder())
    calls.add(Pending("terminal_run", {}, print))
    calls.move_to(None)
    calls.add(Pending("terminal_run", {}, print))
    assert [message.get("waited_s", 0) > 0 for message in calls.move_to(Recorder())] == [True, False]


@pytest.mark.parametrize(
    ("attempts", "last_ran", "key", "arguments", "applied"),
    [
        (0, True, None, {}, "no"),
        (1, False, None, {}, "no"),
        (1, True, None, {}, "unknown"),
        (2, False, None, {}, "unknown"),
        (0, True, "chosen", {}, "unknown"),
        (0, True, None, {"idempotency_key": "chosen"}, "unknown"),
    ],
)
def test_a_retry_is_advised_only_if_no_core_can_have_had_the_key(attempts, last_ran, key, arguments, applied):
    calls, answers = Calls(), []
    calls.add(Pending("vault_write", arguments, lambda text, _: answers.append(json.loads(text)), key=key))
    for _ in range(attempts):
        calls.move_to(Recorder())
    calls.fail_all({"error": "internal", "message": "It broke."}, last_attempt_ran=last_ran)
    [facts] = answers
    assert (facts["applied"], "try again" in facts["message"]) == (applied, applied == "no")
