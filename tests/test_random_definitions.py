"""Random solvers with subsets, tables and lists, through the front end and against NumPy.

Each statement is written twice: in the language, and in Python, where assignment is by value.
"""

import os
import random

import numpy as np
import pytest

from graphs import distance

ROUNDS = int(os.environ.get("TOMOFUSE_ROUNDS", "1"))
DRAWS = [2, 0, 3, 3, 1, 0, 2]
STATES = """<state name="s" value="1"/><state name="T" per="subset"/>
<state name="R" per="subset"/>"""
FIRST = [
    ("i = draw(); j = s", "i = draw(); j = s"),
    ("r = A[i](x); u = x / 2; pair = [x, u]", "r = M[i] @ x; u = x / 2; pair = [x, u]"),
    ("own = i", "own = i"),
]
# `own` follows the index of r, so that the rows are only ever used with their own subset.
SIMPLE = [
    ("{a} = draw()", "{a} = draw()"),
    ("{a} = {b}", "{a} = {b}"),
    ("{a} = mod({b} + 1, N)", "{a} = ({b} + 1) % 4"),
    ("r = A[{a}](x); own = {a}", "r = M[{a}] @ x; own = {a}"),
    ("r = r - A[own](u)", "r = r - M[own] @ u"),
    ("x = x - 0.02 * adjoint(A[own], r)", "x = x - 0.02 * M[own].T @ r"),
    ("x = x + 0.01 * sum(r)", "x = x + 0.01 * r.sum()"),
    ("R[own] = r", "R[own] = r"),
    ("x = x + 0.01 * adjoint(A[{a}], R[{a}])", "x = x + 0.01 * M[{a}].T @ R[{a}]"),
    ("T[{a}] = x", "T[{a}] = x"),
    ("T[{a}] = T[{b}] / 2 + u", "T[{a}] = T[{b}] / 2 + u"),
    ("u = T[{a}]", "u = T[{a}]"),
    ("pair = [pair[1], x]", "pair = [pair[1], x]"),
    ("x = (pair[0] + x) / 2", "x = (pair[0] + x) / 2"),
]
# Something is taken, other statements run, and then it is used.
TAKEN = [
    ("{n} = f[{a}]", "{n} = {a}", "x = x - 0.02 * grad({n}, x)", "x = x - 0.02 * grad({n}, x)"),
    ("{n} = A[{a}]", "{n} = {a}", "x = x + 0.01 * sum({n}(u))", "x = x + 0.01 * sum(M[{n}] @ u)"),
    ("{n} = T", "{n} = list(T)", "x = (x + {n}[{b}]) / 2", "x = (x + {n}[{b}]) / 2"),
    (
        "{n} = T; {n}[{a}] = u",
        "{n} = list(T); {n}[{a}] = u",
        "x = (x + {n}[{b}] - T[{a}]) / 2",
        "x = (x + {n}[{b}] - T[{a}]) / 2",
    ),
    (
        "{n} = [f[{a}], x]",
        "{n} = [{a}, x]",
        "x = x - 0.02 * grad({n}[0], {n}[1])",
        "x = x - 0.02 * grad({n}[0], {n}[1])",
    ),
]
NESTED = [
    ("if {a} > 1", "if {a} > 1:", ""),
    ("repeat {a}", "for _ in range({a}):", ""),
    ("repeat 2 while draw() > 0", "for _ in while_drawn(2):", ""),
    ("for {n} in [x, u]", "for {n} in [x, u]:", "x = (x + {n}) / 2"),
    ("with {n} = x", "for {n} in [x]:", "x = (x + {n}) / 2"),
    ("with {n} = {a}", "for {n} in [{a}]:", "u = T[{n}]"),
]


def statements(rng, depth, count):
    """Pairs of lines."""
    lines = []
    for _ in range(count):
        names = {"a": rng.choice("ijs"), "b": rng.choice("ijs"), "n": f"n{rng.getrandbits(30)}"}
        kind = rng.choice([SIMPLE, SIMPLE, TAKEN, NESTED] if depth else [SIMPLE])
        parts = [part.format(**names) for part in rng.choice(kind)]
        inner = [] if kind is SIMPLE else statements(rng, depth - 1, 2)
        if kind is NESTED:
            inner += [(parts[2], parts[2])] * bool(parts[2])
            lines += [parts[:2], *[(own, " " + python) for own, python in inner], ("end", "")]
        else:
            lines += [parts[:2], *inner, *[parts[2:]] * (kind is TAKEN)]
    return lines


def in_python(lines, matrix, data, start):
    parts, drawn = [matrix[i::4] for i in range(4)], iter(DRAWS * 1000)

    def while_drawn(count):
        for turn in range(count):
            if next(drawn) <= 0:
                return
            yield turn

    names = {"M": parts, "x": start, "s": 1, "T": [0 * start] * 4, "while_drawn": while_drawn}
    names["R"] = [np.zeros(len(part)) for part in parts]
    names["draw"] = lambda: next(drawn)
    names["grad"] = lambda i, x: parts[i].T @ (parts[i] @ x - data[i::4])
    for _ in range(3):
        exec("\n".join(python for _, python in lines), names)
    return names["x"]


@pytest.mark.parametrize("seed", range(4 * ROUNDS))
def test_every_assignment_is_by_value(folder, seed):
    rng, numbers = random.Random(seed), np.random.default_rng(seed)
    arrays = {"M": numbers.random((14, 5)), "b": numbers.random(14), "start": numbers.random(5)}
    programs = [FIRST + statements(rng, 2, 7) for _ in range(8)]
    body = f"""<operator id="P" type="matrix" data="M"/><partition id="rows" subsets="4"/>
<sampler id="order" type="list" indices="{" ".join(map(str, DRAWS))}"/>
<function id="fit" type="least-squares" operator="P" data="b"/>"""
    for n, lines in enumerate(programs):
        code = "\n".join(own for own, _ in lines)
        body += f"""<define element="solver" type="s{n}">{STATES}
<iterate>A = f.operator\nT[0] = T[0] + 0 * x; R[0] = R[0] + 0 * A[0](x)\n{code}\n</iterate></define>
<solver id="x{n}" type="s{n}" minimise="fit" partition="rows" sampler="order" initial="start"
        iterations="3"/>"""
    output = folder.run(body, **arrays)
    for n, lines in enumerate(programs):
        wanted = in_python(lines, *arrays.values())
        assert distance(output[f"x{n}"], wanted) < 1e-4, "\n".join(own for own, _ in lines)
