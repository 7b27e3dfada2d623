"""Presses Ctrl-C during a solve."""

import signal

import pytest


def interrupted(problem, iteration, **arguments):
    """The solution that the KeyboardInterrupt carries."""

    def interrupt(progress):
        if progress.iteration == iteration:
            signal.raise_signal(signal.SIGINT)

    # A run in the background starts with the signal ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            problem.solve(callback=interrupt, **arguments)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    return caught.value.solution
