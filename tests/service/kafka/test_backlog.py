import pytest

from rarewatch.runtimes.kafka.task.backlog import MOST_MESSAGES, Allowance, step_size


class Task:
    woken = 0

    def wake(self):
        self.woken += 1


@pytest.mark.parametrize(
    ("streams", "per_second", "size"),
    [
        (250, 0.0, 2000),
        (25_000, 1e4, 150_000),
        (250, 1e5, 128_000),
        (25_000, 1e5, 400_000),
        (25_000, 1e9, 1_000_000),
    ],
)
def test_a_step_is_bounded_by_its_streams_its_time_and_the_memory(streams, per_second, size):
    assert step_size(streams, per_second) == size


def test_small_claims_are_all_granted_at_once():
    allowance = Allowance()
    assert [allowance.claim(Task().wake, 16_000) for _ in range(30)] == [16_000] * 30


def test_large_claims_take_turns_and_none_jumps_the_queue():
    allowance, first, second, third = Allowance(), Task(), Task(), Task()
    assert allowance.claim(first.wake, MOST_MESSAGES - 10) == MOST_MESSAGES - 10
    assert not allowance.claim(second.wake, MOST_MESSAGES)
    assert not allowance.claim(third.wake, 10)
    assert allowance.claim(first.wake, MOST_MESSAGES) == MOST_MESSAGES - 10

    allowance.release(first.wake)
    assert (first.woken, second.woken) == (0, 1)
    assert not allowance.claim(first.wake, 10)
    assert allowance.claim(second.wake, MOST_MESSAGES) == MOST_MESSAGES

    allowance.release(second.wake)
    assert allowance.claim(third.wake, 10) == allowance.claim(first.wake, 10) == 10


def test_a_task_that_leaves_the_queue_makes_room():
    allowance, first, second, third = Allowance(), Task(), Task(), Task()
    for task, size in (first, 10), (second, MOST_MESSAGES), (third, 10):
        allowance.claim(task.wake, size)
    allowance.release(second.wake)
    assert third.woken
    assert allowance.claim(third.wake, 10) == 10
