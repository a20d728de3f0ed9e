"""Handing an ensemble's chunks to local threads, or to a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

from compartment.expression.numeric import Array
from compartment.extras import extra
from compartment.problems import Code, InputError
from compartment.progress import progress
from compartment.studies.batches.batch import Batch
from compartment.studies.batches.measures import Job, Measures

_CHUNK, _LEAST_SHARED = 16_384, 256
_SECONDS_TO_CONNECT = 5

Chunk = tuple[list[Array], Array]


def connect(address: str) -> Any:
    """A client of the Dask scheduler at this address."""
    distributed = extra("distributed", "cluster", "A scheduler")
    try:
        return distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError):
        hint = "Start one with `dask scheduler`, and give the address that it prints."
        raise InputError.of(Code.CLUSTER, f"No Dask scheduler answers at {address}.", hint) from None


def measure_chunk(job: Job, inputs: Mapping[str, Array], count: int) -> Chunk:
    measures = Measures(job, replace(job.central, inputs=inputs, count=count))
    numbers, curves = measures.all()
    return [*numbers, *curves], measures.marks


def chunks(
    job: Job, batch: Batch, largest: int, threads: int | None, client: Any
) -> Generator[tuple[slice, Chunk], None, None]:
    """Each chunk as it ends."""
    # On a cluster, several chunks for each thread, so that a lost worker costs little.
    shares = 4 * _cluster_threads(client) if client else threads or cores()
    size = max(1, min(_CHUNK, largest, max(_LEAST_SHARED, -(-batch.count // shares))))
    parts = [slice(begin, min(begin + size, batch.count)) for begin in range(0, batch.count, size)]
    if client or min(shares, len(parts)) > 1:
        yield from _shared_out(job, batch, parts, shares, client)
        return
    # Starting a thread takes longer than a few hundred runs do.
    with progress("Runs", batch.count) as report:
        for part in parts:
            job.singles, job.report = part.start, report
            yield part, measure_chunk(job, batch.part(part).inputs, part.stop - part.start)
            report(part.stop)
    job.report = None


def _shared_out(job: Job, batch: Batch, parts: list[slice], shares: int, client: Any) -> Iterator[tuple[slice, Chunk]]:
    """The calling thread only waits, so that Ctrl-C reaches it at once."""
    if client:
        # As a task's result, the model is unpacked and compiled once on each worker, and can be made again.
        executor, shared = client.get_executor(pure=False), client.submit(_same, job, pure=False)
    else:
        executor, shared = ThreadPoolExecutor(shares), job
    pending = {executor.submit(measure_chunk, shared, batch.part(p).inputs, p.stop - p.start): p for p in parts}
    done = 0
    try:
        with progress("Runs", batch.count) as report:
            while pending:
                for future in wait(pending, timeout=0.1, return_when=FIRST_COMPLETED).done:
                    part = pending.pop(future)
                    done += part.stop - part.start
                    yield part, future.result()
                report(max(done, job.singles))
    finally:
        job.cancel[0] = bool(pending)
        for future in pending:
            future.cancel()
        executor.shutdown(wait=not client)


def _same(job: Job) -> Job:
    return job


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _cluster_threads(client: Any) -> int:
    try:
        client.wait_for_workers(1, timeout=_SECONDS_TO_CONNECT)
    except TimeoutError:
        hint = "Start one with `dask worker ADDRESS`, where compart is installed."
        raise InputError.of(Code.CLUSTER, "The Dask scheduler has no worker.", hint) from None
    return sum(client.nthreads().values())
