"""Timing whole commands and calls. Every figure is the best of a few turns."""

import os
import subprocess
import sys
import tempfile
import time

TURNS = int(os.environ.get("TURNS", 3))


def process(*arguments):
    """Seconds and peak megabytes of a fresh Python process. Memory is measured on Linux and macOS only."""
    best = (float("inf"), float("nan"))
    for _ in range(TURNS):
        with tempfile.TemporaryDirectory() as folder:
            begin = time.perf_counter()
            quiet = subprocess.DEVNULL
            child = subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=quiet, stderr=quiet)
            if hasattr(os, "wait4"):
                _, status, usage = os.wait4(child.pid, 0)
                megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
            else:
                status, megabytes = child.wait(), float("nan")
            if status:
                raise RuntimeError(f"{arguments} failed")
            best = min(best, (time.perf_counter() - begin, megabytes))
    return best


def command(*arguments):
    return process("-m", "compartment", *arguments)


def call(function, turns=TURNS):
    times = []
    for _ in range(turns):
        begin = time.perf_counter()
        function()
        times.append(time.perf_counter() - begin)
    return min(times)


PAPERS = ["enagi2019", "agusto2017", "barve2022", "anyanwu2022", "anyanwu_mbah"]
