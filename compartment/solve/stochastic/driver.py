"""Running the stochastic kernel, in chunks that do not depend on the number of threads."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from compartment.expression.numeric import Array
from compartment.model.model import Model
from compartment.problems import Code, NoAnswerError, Problem
from compartment.progress import progress
from compartment.solve.scalar.building import built
from compartment.solve.stochastic.kernel import MAX_STEPS, UNROLLED, Kernel, Status
from compartment.solve.stochastic.leaping import LeapingKernel
from compartment.solve.stochastic.process import JumpProcess, Wanted

_CHUNK, _CHUNK_VALUES = 128, 2_000_000


class Chunk(NamedTuple):
    """The last axis is the run. ``records`` is by expression and time. ``fault`` is that of the first failed run."""

    records: Array
    heights: Array
    peak_times: Array
    integrals: Array
    tallies: Array
    failed: Array
    fault: Problem | None


class Simulator:
    def __init__(self, model: Model, wanted: Wanted, times: Array, leaping: bool) -> None:
        self.model, self.wanted, self.times, self.leaping = model, wanted, np.ascontiguousarray(times), leaping
        self.process = process = JumpProcess(model, wanted)
        kind, is_small = LeapingKernel if leaping else Kernel, len(process.rates) <= UNROLLED
        kernel, self.function, self.is_compiled = built(lambda module: kind(process, module), optimise=is_small)
        firsts = (kernel.heights, kernel.peak_times, kernel.integrals, process.tallies)
        self.sizes = [len(group) for group in (wanted.maxima, wanted.maxima, wanted.integrands, wanted.counted)]
        slots = [first + place for first, size in zip(firsts, self.sizes, strict=True) for place in range(size)]
        self.kept = np.array([*slots, kernel.status, kernel.culprit, process.time], dtype=np.int64)
        self.fresh = process.workspace()

    def chunks(self, runs: int, seed: int, threads: int) -> Generator[Chunk, None, None]:
        """In order. The calling thread only waits, so that Ctrl-C reaches it at once."""
        size = max(1, min(_CHUNK, _CHUNK_VALUES // (len(self.times) * len(self.wanted.recorded))))
        if not self.is_compiled:
            # Python runs on one thread at a time, and so slowly that progress must show after each run.
            size = threads = 1
        generator, cancel = np.random.PCG64(seed), np.zeros(1, dtype=np.int64)
        begins, pending, done = deque(range(0, runs, size)), deque[Future[Chunk]](), 0
        with ThreadPoolExecutor(threads) as pool, progress("Runs", runs) as report:
            try:
                while begins or pending:
                    while begins and len(pending) < 4 * threads:
                        seeds = generator.random_raw(4 * min(size, runs - begins.popleft()))
                        pending.append(pool.submit(self._run, seeds, cancel))
                    if wait([pending[0]], timeout=0.1).done:
                        yield pending.popleft().result()
                        done += size
                    report(done)
            finally:
                cancel[0] = 1

    def _run(self, seeds: Array, cancel: Array) -> Chunk:
        count = len(seeds) // 4
        records, ends = np.zeros((count, len(self.times), len(self.wanted.recorded))), np.zeros((count, len(self.kept)))
        arrays = (
            self.fresh.copy(),
            self.process.tables,
            self.fresh,
            seeds,
            self.times,
            records,
            ends,
            self.kept,
            cancel,
        )
        self.function(*arrays, count, len(self.times), len(self.kept))
        heights, peak_times, integrals, tallies, (status, culprits, times) = np.split(ends.T, np.cumsum(self.sizes))
        if (status == Status.TOO_LONG).any():
            message = f"A run took over {MAX_STEPS:,} steps to reach t = {times[np.argmax(status)]:.6g}."
            hint = "Shorten the run with --until" + ("." if self.leaping else ", or leap with --tau.")
            raise NoAnswerError.of(Code.RUN_FAILED, message, hint)
        first = int(np.argmax(status != 0))
        fault = self._fault(Status(int(status[first])), int(culprits[first].view(np.int64)), times[first])
        return Chunk(records.T, heights, peak_times, integrals, tallies, status != 0, fault)

    def _fault(self, status: Status, culprit: int, time: float) -> Problem | None:
        if status is Status.BAD_RATE:
            flow = self.model.system.flows[culprit]
            message = f"At t = {time:.6g}, the flow {flow} is negative or has no value, so it is no rate of jumps."
            hint = "Write a flow that can reverse as two, and guard a divisor: where(N > 0, ..., 0)."
            return Problem(Code.RUN_FAILED, message, hint, flow.position)
        if status is Status.BAD_EVENT:
            message = f"At t = {time:.6g}, an event gives a negative count or no value, or fires without end."
            return Problem(Code.RUN_FAILED, message, "Check what it sets.", self.model.events[culprit].position)
        return None
