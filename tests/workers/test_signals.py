import signal

import pytest

from lattiq.workers.signals import signals_deferred


@pytest.fixture
def events():
    seen = []
    previous = signal.signal(signal.SIGTERM, lambda *_: seen.append("handled"))
    yield seen
    signal.signal(signal.SIGTERM, previous)


def test_the_first_signal_waits_and_the_second_does_not(events):
    with signals_deferred():
        for step in "first", "second":
            signal.raise_signal(signal.SIGTERM)
            events.append(step)
    assert events == ["first", "handled", "second", "handled"]


def test_a_handler_that_was_set_meanwhile_is_undone(events):
    with signals_deferred():
        signal.signal(signal.SIGTERM, lambda *_: events.append("Ray's"))
    signal.raise_signal(signal.SIGTERM)
    assert events == ["handled"]
