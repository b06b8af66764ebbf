"""The update steps and the TV prox in JAX, each one `jit` that may reuse its buffers."""

import functools
import math
import time
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from harness import Array, shortest

Dual = tuple[jax.Array, ...]
Prox = Callable[[jax.Array, Dual, float], tuple[jax.Array, Dual]]


def difference(x: jax.Array, axis: int) -> jax.Array:
    padding = [(0, int(a == axis)) for a in range(3)]
    return jnp.pad(jnp.diff(x, axis=axis), padding)


def adjoint(y: Dual) -> jax.Array:
    """The duals are 0 at the far edges, which saves masking them."""
    total = -(y[0] + y[1] + y[2])
    for axis, part in enumerate(y):
        padding = [(int(a == axis), 0) for a in range(3)]
        total += jnp.pad(jax.lax.slice_in_dim(part, 0, -1, axis=axis), padding)
    return total


def ascend(y: Dual, x: jax.Array, rate: float, radius: float) -> Dual:
    moved = [part + rate * difference(x, axis) for axis, part in enumerate(y)]
    length = jnp.sqrt(moved[0] ** 2 + moved[1] ** 2 + moved[2] ** 2)
    return tuple(part * (radius / jnp.maximum(length, radius)) for part in moved)


@functools.partial(jax.jit, donate_argnums=(0, 1, 2), static_argnums=(4, 5))
def saga(
    x: jax.Array, total: jax.Array, entry: jax.Array, fresh: jax.Array, n: int, step: float
) -> Dual:
    change = fresh - entry
    return jnp.maximum(x - step * (n * change + total), 0), total + change, entry + change


@functools.partial(jax.jit, donate_argnums=0, static_argnums=(4, 5))
def svrg(
    x: jax.Array, mean: jax.Array, fresh: jax.Array, old: jax.Array, n: int, step: float
) -> jax.Array:
    return jnp.maximum(x - step * (n * (fresh - old) + mean), 0)


@functools.partial(jax.jit, donate_argnums=(0, 1), static_argnums=(3, 4))
def pd3o(x: jax.Array, y: Dual, fresh: jax.Array, n: int, step: float) -> tuple[jax.Array, Dual]:
    moved = x - step * n * fresh
    x = jnp.maximum(moved - step * adjoint(y), 0)
    return x, ascend(y, 2 * x - moved - step * n * fresh, 0.08 / step, 0.5)


def updates(
    method: str, given: tuple[Array, Array], n: int, step: float, count: int
) -> tuple[float, Array]:
    """Seconds for an iteration in the quickest pass, and the result after `count` iterations."""
    fresh, old = jnp.asarray(given[0]), jnp.asarray(given[1])
    x, total = jnp.zeros_like(fresh), jnp.zeros_like(fresh)
    table = [jnp.zeros_like(fresh) for _ in range(n)]
    y = tuple(jnp.zeros_like(fresh) for _ in range(3))
    mean = jnp.array(fresh)
    times = []
    for k in range(count):
        if k % n == 0:
            x.block_until_ready()
            times.append(time.perf_counter())
        if method == "saga":
            x, total, table[k % n] = saga(x, total, table[k % n], fresh, n, step)
        elif method == "svrg":
            x = svrg(x, mean, fresh, old if k else fresh, n, step)
        else:
            x, y = pd3o(x, y, fresh, n, step)
    return float(np.diff(times)[1:].min()) / n, np.asarray(x)


@functools.partial(jax.jit, donate_argnums=(1, 2), static_argnums=3)
def tv_iteration(
    z: jax.Array, p: Dual, q: Dual, weight: float, beta: float
) -> tuple[jax.Array, Dual, Dual]:
    u = jnp.maximum(z - weight * adjoint(q), 0)
    moved = ascend(q, u, 1 / (12 * weight), 1)
    return u, moved, tuple(a + beta * (a - b) for a, b in zip(moved, p, strict=True))


def tv_prox_by_steps(z: jax.Array, p: Dual, weight: float) -> tuple[jax.Array, Dual]:
    q, t, u = tuple(jnp.array(part) for part in p), 1.0, z
    for _ in range(10):
        t_next = (1 + math.sqrt(1 + 4 * t * t)) / 2
        u, p, q = tv_iteration(z, p, q, weight, (t - 1) / t_next)
        t = t_next
    return u, p


def time_prox(prox: Prox, z: jax.Array, weight: float, calls: int) -> tuple[float, Array]:
    u, p = z, tuple(jnp.zeros_like(z) for _ in range(3))

    def call() -> None:
        nonlocal u, p
        u, p = prox(z, p, weight)
        for array in (u, *p):
            array.block_until_ready()

    return shortest(call, calls), np.asarray(u)


def tv_prox(image: Array, weight: float, calls: int) -> tuple[float, Array]:
    """Times both one `jit` for each inner iteration and one for all ten, and takes the quicker."""
    whole = jax.jit(tv_prox_by_steps, donate_argnums=1, static_argnums=2)
    ways = [
        time_prox(prox, jnp.asarray(image), weight, calls) for prox in (tv_prox_by_steps, whole)
    ]
    return min(ways, key=lambda way: way[0])
