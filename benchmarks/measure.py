"""Timing whole processes, and printing tables."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent
CHOL = Path(sys.executable).with_name("chol")
# Stands for a fresh output path in a command.
OUT = "{out}"


@dataclass
class Run:
    seconds: float
    megabytes: float
    output: str

    @property
    def json(self):
        return json.loads(self.output)


def run(command, timeout=600):
    """None if it fails or runs out of time."""
    folder = Path(tempfile.mkdtemp())
    try:
        words = [str(word).replace(OUT, str(folder / "out")) for word in command]
        with open(folder / "stdout", "w+") as output:
            start = time.perf_counter()
            child = subprocess.Popen(words, stdout=output, stderr=subprocess.DEVNULL)
            watchdog = threading.Timer(timeout, child.kill)
            watchdog.start()
            _, status, usage = os.wait4(child.pid, 0)
            seconds = time.perf_counter() - start
            watchdog.cancel()
            child.returncode = status
            output.seek(0)
            return None if status else Run(seconds, usage.ru_maxrss * 1024 / 1e6, output.read())
    finally:
        shutil.rmtree(folder)


def interleaved(commands, repeats):
    """Each command's runs. They take turns, so that a slow minute slows them all."""
    rounds = [{name: run(command) for name, command in commands.items()} for _ in range(repeats)]
    for name in commands:
        if not all(results[name] for results in rounds):
            raise SystemExit(f"failed: {' '.join(map(str, commands[name]))}")
    return {name: [results[name] for results in rounds] for name in commands}


def median(runs, value=lambda run: run.seconds):
    return statistics.median(map(value, runs))


def in_process(calls, repeats):
    """The median seconds of each call."""
    times = {name: [] for name in calls}
    for _ in range(repeats):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(values) for name, values in times.items()}


def table(title, header, rows):
    def cell(value):
        return (
            f"{value:.3g}"
            if isinstance(value, float) and value < 100
            else (f"{value:,.0f}" if isinstance(value, int | float) else value)
        )

    lines = [header, ["---"] * len(header), *([cell(value) for value in row] for row in rows)]
    print(f"\n## {title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)
