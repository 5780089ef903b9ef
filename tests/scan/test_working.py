"""Dividing an analysis's work among threads."""

import threading
from concurrent.futures import CancelledError

import pytest

from clusterscan.engine.progress import listening
from clusterscan.engine.working import working


def test_items_made_in_order_are_worked_on_together_and_come_back_in_order():
    second_done = threading.Event()

    def square(number):
        if number == 0:
            assert second_done.wait(60)
        if number == 2:
            second_done.set()
        return number**2

    with working(2, False) as work:
        assert work.fed(square, iter(range(4)), 4) == [0, 1, 4, 9]


def test_an_error_in_making_an_item_is_the_one_raised():
    with working(3, False) as work, pytest.raises(ZeroDivisionError):
        work.fed(abs, (1 / each for each in range(-1, 9)), 10)


def test_a_long_task_is_heard_from_and_ends_at_an_interrupt():
    interrupted, ended = threading.Event(), threading.Event()

    def task(_, part):
        part.advance(0.5)
        interrupted.wait(60)
        try:
            part.advance(0.5)
        except CancelledError:
            ended.set()

    def interrupt(_, done):
        if done == 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), listening(interrupt), working(1, None) as work:
        work.stepwise(task, [0])
    interrupted.set()
    assert ended.wait(60)
