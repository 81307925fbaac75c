"""Timing and peak memory."""

import multiprocessing
import resource
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import numpy as np


def pareto(n, seed=0):
    return np.random.default_rng(seed).random(n) ** -0.5


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def race(*functions, budget=3.0):
    """Each function's median time. They take turns, so that a busy spell slows all alike."""
    first = [seconds(function) for function in functions]  # also loads what is imported lazily
    rounds = int(np.clip(budget / sum(first), 3, 200))
    return np.median([[seconds(function) for function in functions] for _ in range(rounds)], axis=0)


def extra_memory(function):
    """The most memory that `function` allocates at once, in bytes."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def in_new_process(function, *arguments):
    """The function's result with nothing cached, and the peak memory of its process in bytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function, *arguments):
    result = function(*arguments)
    if sys.platform != "linux":
        return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, ru_maxrss would include the peak of the parent process.
    with open("/proc/self/status") as status:
        return result, 1024 * next(int(line.split()[1]) for line in status if "VmHWM" in line)


def show(time):
    return f"{time:.3g} s" if time >= 1 else f"{1000 * time:.3g} ms"


def row(work, peer, times):
    ours, theirs = times
    ratio = ours / theirs
    faster = f"{1 / ratio:,.{2 if ratio > 0.1 else 0}f} times as fast"
    result = faster if ratio < 1 else f"{ratio:.2f} times as long"
    return {
        "Work": work,
        "tailreg": show(ours),
        "Peer": f"{peer}, {show(theirs)}",
        "Result": result,
    }


def memory_row(work, used):
    return {"Work": work, "tailreg": f"{used / 1e6:.0f} MB", "Peer": "", "Result": ""}
