"""Ensembles: threads against processes, compile time and memory; and the series against a run."""

import multiprocessing
import time

import numpy as np
from run import chain
from timing import PAPERS, TURNS, call, command, process

import compartment as cm

RUNS = 400_000


def work(threads, count):
    model = cm.load("agusto2017")
    return lambda: cm.ensemble(model, {"b_V": np.linspace(0.3, 1, count)}, ["final(I_W)"], threads=threads)


def half(barrier, times):
    job = work(1, RUNS // 2)
    job()
    for _ in range(TURNS):
        barrier.wait()
        times.put(call(job, 1))


def first_call(model, key):
    begin = time.perf_counter()
    cm.ensemble(model, {key: [0.3, 0.4]}, [f"final({model.compartments[0]})"])
    return time.perf_counter() - begin


if __name__ == "__main__":
    context = multiprocessing.get_context("spawn")
    barrier, times = context.Barrier(2), context.Queue()
    for child in [context.Process(target=half, args=(barrier, times)) for _ in range(2)]:
        child.start()
    processes = min(max(times.get(), times.get()) for _ in range(TURNS))
    first_call(cm.load("sir"), "beta")
    compiling, run = first_call(cm.load("agusto2017"), "b_V"), command("run", "agusto2017")[0]
    print(f"two threads reach {processes / call(work(2, RUNS)):.0%} of two processes")
    print(f"compiling agusto2017: {compiling:.2f} s, {compiling / run:.2f} of a run")
    print(
        "compiling a chain:",
        ", ".join(f"{n}: {first_call(cm.loads(chain(n)), 'beta'):.2f} s" for n in (30, 100, 300, 1000)),
    )
    million = "cm.ensemble(cm.load('agusto2017'), {'b_V': np.linspace(0.3, 1, 10**6)}, ['peak(I_W)'])"
    print(
        "a million runs: {:.1f} s, {:.0f} MB".format(
            *process("-c", f"import compartment as cm, numpy as np; {million}")
        )
    )
    for paper in PAPERS:
        run = command("run", paper)[0]
        numeric, symbolic = (
            command("series", paper, "--order", *words)[0] / run for words in (["30"], ["3", "--symbolic"])
        )
        print(f"series {paper}: order 30 takes {numeric:.2f} of a run, symbolic order 3 {symbolic:.2f}")
