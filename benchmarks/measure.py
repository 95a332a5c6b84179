"""Timing, and the rows that it yields."""

from __future__ import annotations

import gc
import json
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tests.support.common import ROOT


@dataclass(frozen=True)
class Row:
    """Seconds, or bytes, for us and for a peer."""

    work: str
    ours: float
    peer_name: str
    peer: float
    unit: str = "s"

    @property
    def ratio(self) -> float:
        return self.peer / self.ours


def seconds(work: Callable[[], object]) -> float:
    gc.collect()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_turn(*works: Callable[[], float], rounds: int = 5) -> list[float]:
    """The median of each. Every round runs all, in a new order, so that a drifting machine treats them alike."""
    spent: dict[int, list[float]] = {number: [] for number in range(len(works))}
    for _ in range(rounds):
        for number in random.sample(list(spent), len(spent)):
            spent[number].append(works[number]())
    return [statistics.median(times) for times in spent.values()]


class Asker:
    """Each call times the next `size` questions, so that none is asked twice."""

    def __init__(self, ask: Callable[..., object], questions: Sequence[tuple[Any, ...]], size: int) -> None:
        self.ask, self.questions, self.size = ask, questions, size
        self.answers: list[object] = []

    def __call__(self) -> float:
        ask, done = self.ask, len(self.answers)
        batch = self.questions[done : done + self.size]
        assert len(batch) == self.size
        return seconds(lambda: self.answers.extend([ask(*question) for question in batch])) / self.size


def must_agree(ours: Iterable[object], theirs: Iterable[object], peer: str) -> None:
    pairs = [(bool(a), bool(b)) for a, b in zip(ours, theirs, strict=False)]
    if set(pairs) != {(True, True), (False, False)}:
        sys.exit(f"The answers differ from {peer}'s, or are all alike: {sorted(set(pairs))}")


def fresh_process(setup: str, work: str, path: Path) -> tuple[float, int]:
    """(seconds for `work`, peak bytes of the whole process)."""
    program = (
        f"import sys, time, json, re\npath = sys.argv[1]\n{setup}\n"
        f"start = time.perf_counter()\n{work}\nspent = time.perf_counter() - start\n"
        r"print(json.dumps([spent, 1024 * int(re.search(r'VmHWM:\s*(\d+)', open('/proc/self/status').read())[1])]))"
    )
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", program, path], capture_output=True, check=True, cwd=ROOT
    )
    spent, peak = json.loads(done.stdout.splitlines()[-1])
    return spent, peak
