"""On a simulated clock, with the waits that the service uses."""

from hypothesis import given
from hypothesis import strategies as st

from wheeltap.notify.pacing import Pacer


def messages(arrivals, longest_wait=60):
    """For each message, the second when it is sent and those at which its news arrived."""
    pacer = Pacer(longest_wait)
    sent = []
    waiting = []
    for now in range(max(arrivals) + longest_wait + 1):
        if now in arrivals:
            pacer.arrived(now)
            waiting.append(now)
        if pacer.is_due(now):
            singly = pacer.allows_singly(len(waiting), now)
            for group in [[each] for each in waiting] if singly else [waiting]:
                pacer.sent(now)
                sent.append((now, group))
            pacer.emptied()
            waiting = []
    return sent


def test_a_lone_alarm_waits_two_seconds_even_just_after_a_storm():
    sent = messages({0, *range(100, 200), 210})
    assert [at for at, _ in sent] == [2, 160, 201, 212]


def test_an_hour_of_history_is_about_twenty_messages():
    assert len(messages(range(0, 3600, 5), longest_wait=300)) <= 22


@given(st.lists(st.integers(1, 30), min_size=1, max_size=300))
def test_all_news_is_sent_within_a_minute_at_about_a_message_a_minute(gaps):
    arrivals = [sum(gaps[: end + 1]) for end in range(len(gaps))]
    sent = messages(set(arrivals))
    assert [arrival for _, group in sent for arrival in group] == arrivals
    assert all(at - group[0] <= 60 for at, group in sent)
    assert all(sum(start <= at < start + 600 for at, _ in sent) <= 20 for start, _ in sent)
