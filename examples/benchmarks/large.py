"""Large problems, against the tool that a user would pick instead. Run it while nothing else does.

    python examples/benchmarks/large.py [--small] [--rounds 5] [--no-numba] [part of a name ...]

Everything runs on one thread. In each round the peer runs and then spherepam, from the same start
where both take one, and a ratio is the median over the rounds. Plain NumPy checks both answers.
The sparse quartics and coded diffraction draw a new instance in each round. Two problems
have no peer, and are checked against known values.
"""

import argparse
import functools
import itertools
import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import peers
import pymanopt
import scipy.fft
import scipy.optimize
import scipy.sparse
from numpy.linalg import norm
from pymanopt.manifolds import Grassmann, Oblique, Stiefel
from scipy.sparse.linalg import LinearOperator, eigsh

import spherepam as sp
from spherepam import bec

TOL = 1e-8
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
OPTIMIZERS = {
    "TR": pymanopt.optimizers.TrustRegions,
    "TR, theta=0": functools.partial(pymanopt.optimizers.TrustRegions, theta=0),
    "CG": functools.partial(pymanopt.optimizers.ConjugateGradient, max_iterations=10**4),
}


class Race(NamedTuple):
    """One round. Each runner returns an answer, whose `error` must be at most `limit`."""

    ours: Callable
    peers: dict[str, Callable]
    """Variants of the peer. The quickest counts."""
    error: Callable
    limit: float = 1.01 * TOL


def solve(problem, x0=None, **arguments):
    result = sp.minimize_sphere(problem, x0, **arguments)
    if not result.success:
        raise RuntimeError(result.message)
    return result.x


def random_graph(n, rng, weights=np.ones):
    """A symmetric CSR matrix with about ten entries in a row, and none on the diagonal."""
    i, j = rng.integers(n, size=(2, 5 * n), dtype=np.int32)
    half = scipy.sparse.csr_array((weights(5 * n) * (i != j), (i, j)), (n, n))
    return half + half.T


def eigenspace(small, rng):
    n, p = (200, 3) if small else (10_000, 10)
    A = random_graph(n, rng, rng.standard_normal)
    lowest = eigsh(A, p, which="SA", v0=rng.normal(size=n), ncv=4 * p)[0].sum()

    def ours():
        problem = sp.Problem(quadratic=sp.Kronecker(A, p), manifold=Grassmann(n, p))
        return solve(problem).reshape(n, p)

    def error(X):
        AX = A @ X
        return max(norm(AX - X @ (X.T @ AX)) / norm(AX), abs(np.vdot(X, AX) / lowest - 1))

    def lanczos(v0, ncv):
        return eigsh(A, p, which="SA", v0=v0, ncv=ncv, tol=TOL)[1]

    while True:
        v0 = rng.normal(size=n)
        sizes = {f"eigsh, ncv={m}": functools.partial(lanczos, v0, m) for m in (2 * p + 1, 4 * p)}
        yield Race(ours, sizes, error)


class SparseQuartic(peers.Objective):
    """Σ value·xᵢxⱼxₖxₗ, by four gathers and four sums."""

    def __init__(self, indices, values):
        self.columns, self.values = np.ascontiguousarray(indices.T), values

    def prepare(self, x):
        a, b, c, d = (x.take(column) for column in self.columns)
        left, right = self.values * a * b, self.values * c * d
        for factor, other_pair in ((a, right), (b, right), (c, left), (d, left)):
            factor *= other_pair
        pairs = zip(self.columns, (b, a, d, c), strict=True)
        self.g = sum(np.bincount(column, weights, len(x)) for column, weights in pairs)

    def cost(self, x):
        return x @ self.at(x).g / 4

    def gradient(self, x):
        return self.at(x).g


def sparse_race(indices, values, x0):
    """L-BFGS-B compares values of f, so round-off can stop it short of 1e-8. Both get 1e-6."""
    problem, tol = sp.Problem(quartic=sp.SparseTensor(indices, values, len(x0))), 1e-6
    f = SparseQuartic(indices, values)

    def value_and_gradient(y):
        x = y / norm(y)
        g = f.gradient(x)
        return f.cost(x), (g - (x @ g) * x) / norm(y)

    def stop(intermediate_result):
        if f.residual(f.x) <= tol:
            raise StopIteration

    def lbfgsb():
        by_lbfgsb(value_and_gradient, x0, stop)
        return f.x

    ours = functools.partial(solve, problem, x0, tol=tol)
    ours()  # numba loads its compiled loops once in a process, which is not timed
    return Race(ours, {"L-BFGS-B": lbfgsb}, f.residual, 1.01 * tol)


def sparse_quartic(small, rng):
    n, terms = (50, 1000) if small else (10_000, 10**6)
    while True:
        x0 = rng.normal(size=n)
        yield sparse_race(rng.integers(n, size=(terms, 4)), rng.normal(size=terms), x0 / norm(x0))


def hypergraph(small, rng):
    """The largest Z-eigenvalue of a random 4-uniform hypergraph, from a positive start."""
    n, edges = (50, 1000) if small else (8000, 600_000)
    while True:
        x0 = rng.random(n)
        yield sparse_race(rng.integers(n, size=(edges, 4)), -np.ones(edges), x0 / norm(x0))


def by_lbfgsb(value_and_gradient, x0, callback=None, maxiter=10**5):
    limits = {"ftol": 0, "gtol": 0, "maxiter": maxiter, "maxfun": 10**6}
    return scipy.optimize.minimize(
        value_and_gradient, x0, jac=True, method="L-BFGS-B", callback=callback, options=limits
    )


def coded_diffraction(small, rng, side, near):
    while True:
        yield diffraction_race(8 if small else side, near, rng)


def diffraction_race(side, near, rng):
    """The start is 30% off the solution if `near`, and otherwise spectral.

    The peer is unconstrained, and gets just the iterations that it needs to match our error.
    """
    n_masks = 8
    n, masks = side**2, 1j ** rng.integers(4, size=(n_masks, side, side))
    conjugates, image = masks.conj(), rng.normal(size=2 * n).view(complex)

    def forward(x):
        fields = masks * x.reshape(side, side)
        return scipy.fft.fft2(fields, norm="ortho", overwrite_x=True).ravel()

    def adjoint(y):
        fields = scipy.fft.ifft2(y.reshape(masks.shape), norm="ortho")
        fields *= conjugates
        return fields.sum(axis=0).ravel()

    F = LinearOperator((n_masks * n, n), forward, adjoint, dtype=complex)
    b = abs(forward(image)) ** 2
    radius = (b.sum() / n_masks) ** 0.5  # by Parseval's identity

    def ours():
        sphere = sp.ComplexSphere(n, radius=radius)
        return solve(sp.Problem.from_intensities(F, b, manifold=sphere), x0)

    def value_and_gradient(x):
        y = forward(x.view(complex))
        misfit = y.real**2 + y.imag**2 - b
        y *= misfit
        return misfit @ misfit, 4 * adjoint(y).view(float)

    def error(x):
        overlap = np.vdot(x, image)
        return norm(x * (overlap / abs(overlap)) - image) / norm(image)

    def stop(intermediate_result):
        if error(intermediate_result.x.view(complex)) <= limit:
            raise StopIteration

    def peer():
        return by_lbfgsb(value_and_gradient, x0.view(float), maxiter=needed).x.view(complex)

    weights = 1 - b.mean() / np.maximum(b, b.mean() / 3)
    spectral = LinearOperator((n, n), lambda x: adjoint(weights * forward(x)), dtype=complex)
    noise = rng.normal(size=2 * n).view(complex)
    x0 = image + 0.3 * noise if near else eigsh(spectral, 1, which="LA", v0=noise, tol=0.1)[1][:, 0]
    x0 *= radius / norm(x0)
    limit = min(1.01 * error(ours()), 1e-6)
    needed = by_lbfgsb(value_and_gradient, x0.view(float), stop).nit
    return Race(ours, {"L-BFGS-B": peer}, error, limit)


def max_cut_certificate(small, rng):
    """The error is the relative gap between tr(XᵀAX) and the bound."""
    n, p = (40, 8) if small else (1000, 40)
    A = random_graph(n, rng)
    problem = sp.Problem(quadratic=sp.Kronecker(p, A), manifold=Oblique(p, n))
    x = solve(problem, problem.random_point(rng))
    X = x.reshape(p, n).T

    def dense_eigensolver():
        multipliers = np.einsum("ij,ij->i", X, A @ X)
        dual = A.toarray()
        dual[np.diag_indices(n)] -= multipliers
        return multipliers.sum() + n * min(np.linalg.eigvalsh(dual)[0], 0)

    def gap(bound):
        return abs(bound / np.vdot(X, A @ X) - 1)

    return itertools.repeat(
        Race(lambda: sp.certify(problem, x).lower_bound, {"eigvalsh": dense_eigensolver}, gap, 1e-6)
    )


def dense_tensor(small, rng):
    T = rng.normal(size=(6 if small else 60,) * 4)
    problem = sp.Problem.from_tensor(T)

    def residual(x):
        first, last = np.tensordot(x, np.tensordot(x, T, 1), 1), T @ x @ x
        g = (first + first.T + last + last.T) @ x
        return norm(g - (x @ g) * x) / norm(g)

    while True:
        run = functools.partial(solve, problem, problem.random_point(rng))
        peer = {'our "trust-regions"': functools.partial(run, method="trust-regions")}
        yield Race(functools.partial(run, method="pam"), peer, residual)


def warm_sweep(small, rng):
    points, betas = (17, [100, 200]) if small else (257, range(100, 1001, 100))
    B, h = peers.hamiltonian(points, 8, 2, lambda x, y: (x**2 + y**2) / 2)
    grid = bec.Grid([(-8, 8)] * 2, points=points)

    def sweep(warm):
        states = [None]
        for beta in betas:
            states.append(solve(bec.Condensate(grid, beta=beta), states[-1] if warm else None))
        return states[1:]

    def residual(states):
        pairs = zip(betas, states, strict=True)
        return max(peers.Still(B, beta / h**2).residual(x) for beta, x in pairs)

    cold = {"our cold starts": lambda: sweep(False)}
    return itertools.repeat(Race(lambda: sweep(True), cold, residual))


def brockett(small, rng):
    """tr(XᵀAXN), whose minimum holds the lowest eigenvectors of A in order."""
    n, p = (30, 2) if small else (2000, 5)
    A, weights = random_graph(n, rng, rng.standard_normal), np.arange(p, 0.0, -1)
    lowest = np.sort(eigsh(A, p, which="SA", v0=rng.normal(size=n))[0])
    manifold, latest = Stiefel(n, p), [None, None]

    def gradient(X):
        if X is not latest[0]:
            latest[:] = X, A @ X * (2 * weights)
        return latest[1]

    wrap = pymanopt.function.numpy(manifold)
    theirs = pymanopt.Problem(
        manifold,
        wrap(lambda X: np.vdot(X, gradient(X)) / 2),
        euclidean_gradient=wrap(gradient),
        euclidean_hessian=wrap(lambda X, V: A @ V * (2 * weights)),
    )

    def ours(X0):
        B = sp.Kronecker(A, np.diag(weights))
        return solve(sp.Problem(quadratic=B, manifold=manifold), X0).reshape(n, p)

    def peer(name, X0):
        stop = {"min_gradient_norm": TOL * 2 * norm(lowest * weights), "min_step_size": 1e-18}
        return OPTIMIZERS[name](verbosity=0, **stop).run(theirs, initial_point=X0).point

    def error(X):
        G = gradient(X)
        residual = norm(G - X @ (X.T @ G + G.T @ X) / 2) / norm(G)
        return max(residual, abs(np.vdot(X, G) / 2 / (lowest @ weights) - 1))

    while True:
        X0 = np.linalg.qr(rng.normal(size=(n, p)))[0]
        variants = {f"pymanopt's {m}": functools.partial(peer, m, X0) for m in OPTIMIZERS}
        yield Race(functools.partial(ours, X0), variants, error)


def droplet(small):
    """The energy on 49³ points is from independent code. The small grid only comes near it."""
    grid = bec.Grid([(-10, 10)] * 3, 17 if small else 49, "sine")

    def run():
        gas = bec.Condensate(grid, -300, 0, terms=[bec.LeeHuangYang(2500)])
        return gas(solve(gas))

    return run, lambda energy: abs(energy + 0.1980300602), 1e-2 if small else 1e-9


def bogoliubov_modes(small):
    """In a round 2-D trap the two Kohn modes are at 1, and the breathing mode is at 2."""
    half_side, points, beta = (6, 24, 20) if small else (12, 256, 2490.84)
    gas = bec.Condensate(bec.Grid([(-half_side, half_side)] * 2, points, "fourier"), beta)
    x = solve(gas)

    def error(frequencies):
        return max(*abs(frequencies[:2] - 1), abs(frequencies - 2).min())

    return lambda: gas.modes(x, k=8).frequencies, error, 1e-2 if small else 1e-5


SOLOS = {"droplet": droplet, "eight Bogoliubov modes": bogoliubov_modes}
RACES = {
    "eigenspace on Grassmann": eigenspace,
    "sparse quartic": sparse_quartic,
    "hypergraph's quartic": hypergraph,
    "coded diffraction, 128²": functools.partial(coded_diffraction, side=128, near=False),
    "coded diffraction, 96², from near": functools.partial(coded_diffraction, side=96, near=True),
    "max-cut certificate": max_cut_certificate,
    '"pam" on a dense tensor': dense_tensor,
    "warm sweep over beta": warm_sweep,
    "Brockett's cost on Stiefel": brockett,
}


def timed(run, error):
    """The seconds that a run takes, and the error of its answer."""
    began = time.process_time()
    answer = run()
    return max(time.process_time() - began, 1e-9), error(answer)


def race_row(name, races):
    """A variant of the peer that stops short of the limit counts only if all of them do."""
    ours, theirs = [], {}
    for race in races:
        for peer, run in race.peers.items():
            seconds, error = timed(run, race.error)
            theirs.setdefault(peer, []).append((seconds, error, error > race.limit))
        ours.append(timed(race.ours, race.error))
        if not ours[-1][1] <= race.limit:
            raise RuntimeError(f"{name}: our error is {ours[-1][1]:.2e}, above {race.limit:.2e}")
    ours, theirs = np.array(ours), {peer: np.array(runs) for peer, runs in theirs.items()}
    peer = min(theirs, key=lambda peer: (theirs[peer][:, 2].any(), np.median(theirs[peer][:, 0])))
    seconds, errors, _ = theirs[peer].T
    ratios = seconds / ours[:, 0]
    return (
        f"| {name} | {peer} | {np.median(seconds):.3g} | {np.median(ours[:, 0]):.3g} "
        f"| {np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f}) "
        f"| {errors.max():.0e} | {ours[:, 1].max():.0e} |"
    )


def solo_row(name, run, error, limit, rounds):
    """Memory is what NumPy and Python allocate, in a run of its own, as tracing costs time."""
    seconds, errors = np.array([timed(run, error) for _ in range(rounds)]).T
    if not errors.max() <= limit:
        raise RuntimeError(f"{name}: our error is {errors.max():.2e}, above {limit:.2e}")
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"| {name} | {np.median(seconds):.3g} | {peak / 1e6:.3g} | {errors.max():.0e} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the rows whose names contain these")
    parser.add_argument("--small", action="store_true", help="tiny problems, to try the script")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--no-numba", action="store_true", help="as if `fast` were not installed")
    arguments = parser.parse_args()
    if arguments.no_numba:
        sys.modules["numba"] = None  # importing it now fails
    small, parts = arguments.small, arguments.names or [""]
    rounds = 1 if small else arguments.rounds
    if not small and not ONE_THREAD.items() <= os.environ.items():  # BLAS reads these on import
        raise SystemExit(subprocess.call([sys.executable, *sys.argv], env=os.environ | ONE_THREAD))
    print("| problem | peer | peer (s) | ours (s) | peer / ours | peer's error | our error |")
    print("|---" * 7 + "|")
    for name, make in RACES.items():
        if any(part in name for part in parts):
            races = itertools.islice(make(small, np.random.default_rng(0)), rounds)
            print(race_row(name, races), flush=True)
    print("\n| problem, with no peer | time (s) | peak memory (MB) | error |\n" + "|---" * 4 + "|")
    for name, make in SOLOS.items():
        if any(part in name for part in parts):
            print(solo_row(name, *make(small), rounds), flush=True)


if __name__ == "__main__":
    main()
