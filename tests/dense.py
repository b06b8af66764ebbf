"""Small operators as dense matrices, and plain methods on them, to compare the engine with."""

import numpy as np

from graphs import saved


def matrix_of(folder, operator, *shape):
    """Of the operator 'A', which takes each unit image as a channel."""
    size = int(np.prod(shape))
    graph = folder.graph(
        operator + saved(columns="A(units)"), double=True, units=np.eye(size).reshape(size, *shape)
    )
    return folder.run_file(graph)["columns"].reshape(size, -1).T


def differences(*shape):
    """Forward ones along each axis, with 0 at the far edge."""
    matrices = []
    for axis, n in enumerate(shape):
        line = np.eye(n, k=1) - np.eye(n)
        line[-1] = 0
        before, after = (np.eye(int(np.prod(part))) for part in (shape[:axis], shape[axis + 1 :]))
        matrices.append(np.kron(np.kron(before, line), after))
    return matrices


def lengths(y, count):
    return np.linalg.norm(y.reshape(count, -1), axis=0)


def into_ball(y, count, radius):
    return y / np.tile(np.maximum(lengths(y, count) / radius, 1), count)


def soft(v, t):
    return np.sign(v) * np.maximum(abs(v) - t, 0)


def pdhg(blocks, prox, step, dual_step, iterations):
    """Each block is a matrix and the prox of its function's conjugate."""
    x = ahead = np.zeros(blocks[0][0].shape[1])
    duals = [np.zeros(len(matrix)) for matrix, _ in blocks]
    for _ in range(iterations):
        pairs = list(zip(blocks, duals, strict=True))
        duals = [dual_prox(y + dual_step * (matrix @ ahead)) for (matrix, dual_prox), y in pairs]
        back = sum(y @ matrix for (matrix, _), y in zip(blocks, duals, strict=True))
        after = prox(x - step * back)
        x, ahead = after, 2 * after - x
    return x


def misfit(matrix, data, dual_step):
    """The block of a least-squares term."""
    return matrix, lambda y: (y - dual_step * data.ravel()) / (1 + dual_step)


def fista(gradient, prox, x, step, iterations):
    y, t = x, 1
    for _ in range(iterations):
        after, t_next = prox(y - step * gradient(y)), (1 + (1 + 4 * t * t) ** 0.5) / 2
        x, y, t = after, after + (t - 1) / t_next * (after - x), t_next
    return x
