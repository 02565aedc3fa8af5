"""Two supervisors on one tag, in simulated time."""

import random

import pytest

from supervisor.link.heartbeat import Heartbeat

WATCH, TAKEOVER = 2.2, 10.0


@pytest.fixture(autouse=True, params=range(3))
def seed(request):
    random.seed(request.param)


def play(seconds, *supervisors, tag=0, spoil=lambda now, history: history[-1]):
    """Each supervisor is (start, end, poll). Returns the times of each one's writes, and its heartbeat."""
    beats, writes, history = (
        [Heartbeat(WATCH, TAKEOVER) for _ in supervisors],
        [[] for _ in supervisors],
        [tag],
    )
    for tick in range(10 * seconds):
        now = tick / 10
        for (start, end, poll), beat, times in zip(supervisors, beats, writes, strict=True):
            if start <= now < end and round(10 * (now - start)) % round(10 * poll) == 0:
                beat.observe(spoil(now, history), now)
                if beat.may_write(now):
                    history.append(beat.next(now))
                    times.append(now)
    return writes, beats


def test_a_newcomer_never_writes_and_takes_over_when_the_first_has_gone():
    (first, second), _ = play(100, (0, 60, 1), (20.5, 100, 1))
    assert first == list(range(3, 60))
    assert 59 + TAKEOVER <= second[0] <= 62 + 1.2 * TAKEOVER


def test_two_that_start_together_end_with_one_writing():
    writes, beats = play(200, (0, 200, 1), (0, 200, 1))
    assert sorted(sum(time >= 100 for time in times) for times in writes) == [0, 100]
    assert sorted(beat.rival for beat in beats) == [False, True]


@pytest.mark.parametrize("toggles", [1, 2, 4, 10])
def test_a_boolean_that_a_rival_toggles_between_our_polls_never_seems_to_stand_still(toggles):
    beat, now = Heartbeat(WATCH, TAKEOVER), 0.0
    beat.fit(0, 1)
    while now < 3600:
        beat.observe(int(now * toggles) % 2, now)
        assert not beat.may_write(now)
        now += min(1.0, beat.next_look(now))
    assert beat.rival


def test_a_rival_whose_count_is_just_behind_ours_is_noticed():
    _, (beat,) = play(
        200, (0, 200, 1), spoil=lambda now, history: history[-1] if now < 150 else history[int(now) - 100]
    )
    assert beat.rival


@pytest.mark.parametrize(
    "spoil",
    [
        lambda now, history: history[max(len(history) - 6, 0)],
        lambda now, history: 0,
        lambda now, history: 0 if now % 7 == 0 else history[-1],
        lambda now, history: None if now > 20 else history[-1],
    ],
    ids=["a gateway's cache", "always cleared", "now and then cleared", "unreadable"],
)
def test_a_controller_s_habits_are_no_rival(spoil):
    (times,), _ = play(60, (0, 60, 1), spoil=spoil)
    assert times == list(range(3, 60))
