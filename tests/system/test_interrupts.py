"""Wherever Ctrl-C strikes, the host gets its settings back and no thread works on."""

import itertools
import os
import subprocess
import sys
import threading
import warnings
from contextlib import ExitStack

import numpy as np
import pytest

import cholcli
from cholcli.cli.main import Stopped
from cholcli.engines.multifrontal import numeric
from cholcli.system import pools, threads
from cholcli.system.interrupts import temporary_change
from cholcli.system.threads import blas_threads, quietly, run_tasks, warnings_ignored

from support import ROOT, grid

# Only a test that fails waits this long.
PATIENCE_SECONDS = 30


def settings():
    counts = [pool.count for pool in pools.loaded_libraries().blas]
    return counts, np.geterr(), list(warnings.filters)


def interrupt_at(instruction, call):
    """The KeyboardInterrupt raised at that instruction of the call, or None if it has fewer."""
    executed = itertools.count()

    def trace(frame, event, _):
        frame.f_trace_opcodes = True
        if event == "opcode" and next(executed) == instruction:
            raise KeyboardInterrupt
        return trace

    earlier_trace = sys.gettrace()
    sys.settrace(trace)
    try:
        call()
    except KeyboardInterrupt as interrupt:
        return interrupt
    finally:
        sys.settrace(earlier_trace)
    return None


def nested_blocks():
    with blas_threads(1), blas_threads(2):
        pass


def ignoring_overflow():
    quietly(nested_blocks)


def ignoring_warnings():
    with warnings_ignored():
        pass


@temporary_change
def wrapping():
    with blas_threads(1):
        yield


def wrapped_block():
    with wrapping():
        pass


@pytest.mark.parametrize(
    "call", [nested_blocks, ignoring_overflow, ignoring_warnings, wrapped_block]
)
def test_settings_are_back_at_once_after_an_interrupt_at_any_instruction(call, monkeypatch):
    # Unlike a signal, a trace function can also raise just before `with` releases a lock.
    monkeypatch.setattr(pools, "_lock", threading.RLock())
    monkeypatch.setattr(threads, "_warning_filters", threading.RLock())
    with blas_threads(3):
        before = settings()
    with ExitStack() as stack:
        for pool in pools.loaded_libraries().blas:
            stack.callback(pool.set_count, pool.count)
            pool.set_count(3)
        # A notebook keeps the traceback.
        kept = []
        while interrupt := interrupt_at(len(kept), call):
            kept.append(interrupt)
            assert settings() == before, len(kept)
            call()
            assert settings() == before, len(kept)
    assert kept


def test_an_exit_stack_can_hold_a_block():
    before = settings()
    with ExitStack() as stack:
        stack.enter_context(blas_threads(1))
        assert set(settings()[0]) == {1}
    assert settings() == before


def test_an_error_passes_through_a_wrapped_block():
    before = settings()
    with pytest.raises(KeyError), wrapping():
        raise KeyError
    assert settings() == before


def raiser(error):
    def poll():
        raise error

    return poll


def test_an_interrupt_is_raised_only_when_the_task_has_ended(monkeypatch):
    may_end, ended, waits = threading.Event(), threading.Event(), itertools.count()

    def task():
        may_end.wait(PATIENCE_SECONDS)
        ended.set()

    def wait_briefly(_):
        if next(waits) == 100:
            may_end.set()

    monkeypatch.setattr(threads._TaskThread, "wait_briefly", wait_briefly)
    with pytest.raises(KeyboardInterrupt):
        run_tasks([task], raiser(KeyboardInterrupt))
    assert ended.is_set()


def test_the_command_does_not_wait_for_its_task():
    may_end, ended = threading.Event(), threading.Event()

    def task():
        may_end.wait(PATIENCE_SECONDS)
        ended.set()

    with pytest.raises(Stopped):
        run_tasks([task], raiser(Stopped(2)))
    assert not ended.is_set()
    may_end.set()


INTERRUPTED_TWICE = """
import threading
from cholcli.system import threads

may_end = threading.Event()

def task():
    may_end.wait()
    print("ended", flush=True)

def interrupt(_):
    raise KeyboardInterrupt

threads._TaskThread.wait_briefly = interrupt
try:
    threads.run_tasks([task])
except KeyboardInterrupt:
    print("caught", flush=True)
threads._TaskThread.wait_briefly = lambda _: may_end.set()
"""


def test_after_a_second_interrupt_the_exit_waits_for_the_task():
    command = [sys.executable, "-c", INTERRUPTED_TWICE]
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    output = subprocess.check_output(command, env=environment, timeout=PATIENCE_SECONDS)
    assert output.split() == [b"caught", b"ended"]


@pytest.mark.parametrize("brief_cost", [0, np.inf])
@pytest.mark.parametrize("has_started", [False, True])
@pytest.mark.parametrize("index", [0, 1])
def test_an_interrupt_while_a_team_starts_leaves_no_thread(
    index, has_started, brief_cost, monkeypatch
):
    start, make_team, started = threading.Thread.start, numeric.ThreadTeam, []

    def interrupted_start(thread):
        is_struck = len(started) == index
        if has_started or not is_struck:
            start(thread)
            started.append(thread)
        if is_struck:
            raise KeyboardInterrupt

    def make_team_and_arm(size):
        monkeypatch.setattr(threading.Thread, "start", interrupted_start)
        return make_team(size)

    monkeypatch.setattr(numeric, "_TEAM_FLOPS", 0)
    monkeypatch.setattr(numeric, "_BRIEF_COST", brief_cost)
    monkeypatch.setattr(numeric, "ThreadTeam", make_team_and_arm)
    with pytest.raises(KeyboardInterrupt):
        cholcli.factor(grid(12, 3), threads=3, engine="multifrontal")
    for thread in started:
        thread.join(PATIENCE_SECONDS)
        assert not thread.is_alive()
