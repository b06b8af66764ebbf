"""The CUDA context, in a process that has threads, and another library that uses CUDA."""

import subprocess
import sys

from package import ENVIRONMENT

from scans import stand_in

SETUP = """
import ctypes, os
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import tomofuse

driver = ctypes.CDLL(os.environ["TOMOFUSE_CUDA_DRIVER"])

def current():
    context = ctypes.c_void_p()
    driver.cuCtxGetCurrent(ctypes.byref(context))
    return context.value

def halving(forward):
    graph = tomofuse.Graph()
    graph.data("b", np.arange(4.0))
    graph.operator("A", tomofuse.Operator(forward, lambda y: y), image=4, data="b")
    graph.function("fit", "least-squares", operator="A", data="b")
    graph.solver("x", "gd", minimise="fit", step=0.5, iterations=3)
    return graph.session(device="cuda")
"""


def run(script):
    words = [sys.executable, "-c", SETUP + script]
    done = subprocess.run(words, env=stand_in() | ENVIRONMENT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_each_call_may_come_from_another_thread():
    run("""
def elsewhere(work):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()

session = halving(lambda x: x)
session.step(2)
assert list(elsewhere(lambda: session["x"])) == [0, 0.75, 1.5, 2.25]
assert list(elsewhere(session.run)["x"]) == [0, 0.875, 1.75, 2.625]
assert current() is None
""")


def test_the_caller_and_its_callbacks_keep_their_own_context():
    run("""
seen = []

def forward(x):
    seen.append(current())
    driver.cuCtxSetCurrent(ctypes.c_void_p(1000 + len(seen)))
    return x

driver.cuCtxSetCurrent(ctypes.c_void_p(1000))
session = halving(forward)
assert list(session.run()["x"]) == [0, 0.875, 1.75, 2.625]
session.close()
assert len(seen) >= 3 and [*seen, current()] == list(range(1000, 1001 + len(seen)))
""")
