"""`minimize_batch` on dense normal quartics, against a loop and against vectorized NumPy.

    python examples/benchmarks/batches.py [--count 100000] [--loop 40] [--small]

The loop is the default `minimize_sphere`, timed on the first few entries. The NumPy peer is the
shifted power method from the best of some fixed directions, with no stopping test. A method hits if
it comes within 1e-6 of the lower of the batch's value and its own.
"""

import argparse
import statistics
import time

import numpy as np

import spherepam as sp

SHARES = {3: 1, 6: 1 / 10, 10: 1 / 100}
"""Of the count: 100,000 quartics of side 10 would take 8 GB."""


def power_method(tensors, directions=128, steps=30):
    """For symmetric tensors."""
    count, n = tensors.shape[:2]
    X = np.random.default_rng(0).normal(size=(directions * n // 3, n))
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    fourth = np.einsum("di,dj,dk,dl->dijkl", X, X, X, X).reshape(len(X), -1)
    values = tensors.reshape(count, -1) @ fourth.T
    x, shift = X[values.argmin(axis=1)], abs(values).max(axis=1, keepdims=True) / 2
    unfolded = tensors.reshape(count, n * n, n * n)
    for _ in range(steps + 1):
        pairs = (x[:, :, None] * x[:, None, :]).reshape(count, -1, 1)
        image = ((unfolded @ pairs).reshape(count, n, n) @ x[:, :, None])[..., 0]
        value, x = np.vecdot(x, image), shift * x - image
        x /= np.linalg.norm(x, axis=1, keepdims=True)
    return value


def symmetrized(T):
    for last in (2, 3, 4):
        T = sum(T.swapaxes(axis, last) for axis in range(1, last + 1)) / last
    return T


def timed(function, *arguments):
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def loop(tensors):
    return np.array([sp.minimize_sphere(sp.Problem.from_tensor(T)).fun for T in tensors])


def batch(tensors):
    return sp.minimize_batch(sp.Batch(quartic=tensors)).fun


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000, help="entries at n = 3")
    parser.add_argument("--loop", type=int, default=40, help="entries for the loop")
    parser.add_argument("--small", action="store_true")
    arguments = parser.parse_args()
    count, looped, rounds = (200, 1, 1) if arguments.small else (arguments.count, arguments.loop, 3)
    print("| n | entries | microseconds each | the loop takes | NumPy takes | NumPy's hits |")
    print("|---|---|---|---|---|---|")
    for n, share in SHARES.items():
        T = symmetrized(np.random.default_rng(n + 7).normal(size=(int(count * share), *[n] * 4)))
        runs = [
            (timed(batch, T), timed(loop, T[:looped]), timed(power_method, T))
            for _ in range(rounds)
        ]
        (ours, _), (alone, _), (peer, _) = runs[0]
        assert (ours[:looped] <= alone + 1e-8).mean() >= 0.95
        each = statistics.median(run[0][1] for run in runs) / len(T)
        by_loop = statistics.median(run[1][1] / looped / run[0][1] * len(T) for run in runs)
        by_peer = statistics.median(run[2][1] / run[0][1] for run in runs)
        hits = np.mean(peer <= ours + 1e-6)
        print(
            f"| {n} | {len(T):,} | {1e6 * each:.0f} | {by_loop:.0f} | {by_peer:.2f} | {hits:.1%} |"
        )


if __name__ == "__main__":
    main()
