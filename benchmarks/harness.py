"""Time two things in turn, and state the result as a ratio."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    work: str
    baseline: str
    seconds: float
    baseline_seconds: float
    at_least: float | None = None
    """The target for how many times faster than the baseline we are."""
    at_most: float | None = None
    """The target for how many times the baseline's time we take."""

    @property
    def is_speedup(self) -> bool:
        return self.at_least is not None

    @property
    def ratio(self) -> float:
        cost = self.seconds / self.baseline_seconds
        return 1 / cost if self.is_speedup else cost

    @property
    def met(self) -> bool:
        return (self.at_least or 0) <= self.ratio <= (self.at_most or float("inf"))

    def row(self) -> str:
        ratio = f"{self.ratio:.2f}x {'as fast' if self.is_speedup else 'the time'}"
        target = f">= {self.at_least}" if self.is_speedup else f"<= {self.at_most}"
        verdict = (
            "" if self.at_least is self.at_most else f"{target}{'' if self.met else ' MISSED'}"
        )
        ours, theirs = (
            f"{float(f'{t * 1e3:.3g}'):g}" for t in (self.seconds, self.baseline_seconds)
        )
        return f"| {' | '.join((self.work, ours, self.baseline, theirs, ratio, verdict))} |"


HEADER = "| Work | ms | Baseline | ms | Ratio | Target |\n|---|---|---|---|---|---|"


def race(
    *runners: Callable[[], object],
    rounds: int = 7,
    warm: bool = True,
    clock: Callable[[], float] = time.perf_counter,
) -> list[float]:
    """Return each runner's best time. They take turns, so that a noisy moment favours none."""
    best = [float("inf")] * len(runners)
    for turn in range(-warm, rounds):
        for index, run in enumerate(runners):
            start = clock()
            run()
            if turn >= 0:
                best[index] = min(best[index], clock() - start)
    return best


def require(condition: object, message: str) -> None:
    """Stop if the two sides did not do the same work."""
    if not condition:
        raise SystemExit(f"unfair comparison: {message}")
