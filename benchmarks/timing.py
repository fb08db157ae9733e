"""How the benchmarks time things and show them."""

import time
from typing import NamedTuple

from support.r import maldiquant


class Row(NamedTuple):
    workload: str
    peer: str
    cores: int
    ours: float
    theirs: float
    floor: float | None = None
    goal: float | None = None

    def __str__(self):
        times = [duration(self.ours), duration(self.theirs), f"{self.theirs / self.ours:.3g}x"]
        return f"| {' | '.join([self.workload, self.peer, str(self.cores), *times])} |"

    def shortfall(self):
        """A line on the lowest target that the ratio misses, or None."""
        for name, target in (("floor", self.floor), ("goal", self.goal)):
            if target and self.theirs / self.ours < target:
                return f"below its {name} of {target:g}x: {self.workload}"
        return None


HEADER = "| Workload | Peer | Cores | specprep | Its time | Ratio |\n" + "|---" * 6 + "|"


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size or unit == "µs":
            return f"{seconds / size:.3g} {unit}"


def best(work, repeats=4):
    """The shortest of several runs: the one least disturbed by the rest of the machine."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def best_in_r(call, frame, setup="", repeats=4):
    """As `best`, timed inside R, so that neither its start nor the transfer of data counts."""
    once = f"{{ t <- Sys.time(); suppressWarnings({call}); as.double(Sys.time() - t, 'secs') }}"
    return maldiquant(f"{setup}\nmin(replicate({repeats}, {once}))", frame)[0]
