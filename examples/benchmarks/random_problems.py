"""Solve random problems of every tensor class on every manifold, and audit each answer.

    python examples/benchmarks/random_problems.py [--count 20000] [--first 0] [--workers 2]

Some problems are built to mislead: nearly decoupled wells with a start in the wrong one, metrics
whose entries span twenty powers of ten, and starts that lead to a saddle of very weak curvature.
`audit.py` checks each success, each message that says "global", and a certificate. One problem
in four is an ill-conditioned one of `invariances.py`, which has an oracle of its own. One in eight
has bounds and constraints, and its KKT conditions are checked with derivatives from differences.
"""

import argparse
import collections
import functools

import autograd.numpy as anp
import invariances
import joblib
import numpy as np
import pymanopt.manifolds
import scipy.linalg
import scipy.sparse
from audit import SADDLE, Constraints, Sample, faults, faults_of_certificate
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import aslinearoperator

import spherepam as sp

METHODS = ("pam", "auto")
LIMIT = {"maxiter": 1000}
"""Far more than these problems need. A run that gets no further should not cost many seconds."""
TENSORS = ("dense", "sparse", "diagonal", "low-rank", "density", "sum", "none")
MANIFOLDS = ("sphere", "radius", "orthogonal", "product", "complex", "oblique", "stiefel")
STORAGES = (np.array, scipy.sparse.csr_array, aslinearoperator)


def random_metric(n, rng):
    """A diagonal or full matrix of moderate condition, in units that differ by up to 1e10."""
    Q, units = np.linalg.qr(rng.normal(size=(n, n)))[0], 10 ** rng.uniform(-1, 1, n)
    M = np.eye(n) if rng.random() < 0.5 else Q * 10 ** rng.uniform(-1, 1, n) @ Q.T
    units **= rng.choice([1, 3, 5])
    return STORAGES[rng.integers(2)]((M + M.T) / 2 * np.outer(units, units))


def random_manifold(kind, n, rng):
    if kind == "radius":
        return sp.Sphere(n, radius=10 ** rng.uniform(-1.5, 1.5))
    if kind == "orthogonal":
        return sp.Sphere(n + 2, orthogonal_to=rng.normal(size=(rng.integers(1, 3), n + 2)))
    if kind == "product":
        return sp.SphereProduct([sp.Sphere(n), sp.Sphere(rng.integers(1, 5), radius=0.5)])
    if kind == "complex":
        return sp.ComplexSphere(n, radius=rng.choice([1, 3]))
    if kind == "metric":
        return sp.Sphere(n, metric=random_metric(n, rng))
    if kind == "oblique":
        return pymanopt.manifolds.Oblique(n // 2 + 2, 2)
    return pymanopt.manifolds.Stiefel(n // 2 + 3, 2) if kind == "stiefel" else sp.Sphere(n)


def dense_form(array, X):
    """array·xᵐ for each x along the last axis of X."""
    rows = X.reshape(-1, X.shape[-1])

    def power(m):
        return functools.reduce(scipy.linalg.khatri_rao, [rows.T] * m)

    left, right = power(array.ndim // 2), power(array.ndim - array.ndim // 2)
    return (array.reshape(len(left), -1) @ right * left).sum(axis=0).reshape(X.shape[:-1])


def random_form(kind, units, order, rng):
    """A tensor, and its form as a plain function. Its coefficients are of size 1 in units·x."""
    n = len(units)
    if kind == "sum":
        (S, s), (T, t) = (random_form(part, units, order, rng) for part in ("sparse", "low-rank"))
        return 2 * S - T, lambda X: 2 * s(X) - t(X)
    if kind == "sparse":
        terms = rng.choice([1, 2, n, 3 * n])
        rows, values = rng.integers(n, size=(terms, order)), rng.normal(size=terms)
        values = (np.sign(values) if rng.random() < 0.3 else values) * units[rows].prod(axis=1)
        return sp.SparseTensor(rows, values, n), lambda X: X[..., rows].prod(axis=-1) @ values
    if kind == "low-rank":
        A = rng.normal(size=(rng.choice([1, 2, n, 2 * n]), n)) / n**0.5 * units
        w = rng.normal(size=len(A))
        return sp.LowRankTensor(A, w, order=order), lambda X: entrywise_power(X @ A.T, order) @ w
    if kind == "diagonal":
        w = (rng.normal(size=n) + rng.choice([0, 3])) * units**order
        return sp.DiagonalTensor(w, order=order), lambda X: entrywise_power(X, order) @ w
    if kind == "density" and order == 4:
        W = rng.normal(size=(n, n)) * np.outer(units, units) ** 2
        return sp.DensityTensor(W), lambda X: dense_form(W, abs(X) ** 2)
    array = rng.normal(size=(n,) * order) * functools.reduce(np.multiply.outer, [units] * order)
    return sp.DenseTensor(array), functools.partial(dense_form, array)


def entrywise_power(X, order):
    """Of |x| for complex entries. Repeated products are far quicker than `**`."""
    return functools.reduce(np.multiply, [abs(X) if np.iscomplexobj(X) else X] * order)


def random_smooth_term(units, radius, scale, rng):
    """Σ w·cos(aᵀx + phase), which is no polynomial, with or without its derivatives."""
    A, (w, phases) = rng.normal(size=(3, len(units))) * units / radius, rng.normal(size=(2, 3))
    derivatives = {
        "jac": lambda x: -scale * (w * np.sin(A @ x + phases)) @ A,
        "hessp": lambda x, p: -scale * (w * np.cos(A @ x + phases) * (A @ p)) @ A,
    }
    term = sp.SmoothTerm(
        lambda x: scale * anp.dot(w, anp.cos(anp.dot(A, x) + phases)),
        len(units),
        **(derivatives if rng.random() < 0.8 else {}),
    )
    return term, lambda X: np.cos(X @ A.T + phases) @ w


def degenerate(B, rng):
    """B as it is, or in the paper's class, sparse, of low rank, or with repeated eigenvalues."""
    n, kind = len(B), rng.integers(8)
    if kind == 0:
        return -abs(B)
    if kind == 1:
        kept = rng.random((n, n)) < 0.15
        return B * (kept | kept.T)
    if kind in (2, 3, 4):
        values, vectors = np.linalg.eigh(B)
        repeated = abs(values).max() * rng.integers(-1, 2, n)
        if kind == 4:
            return np.diag(repeated).astype(B.dtype)
        B = (
            vectors
            * (repeated if kind == 2 else values * (np.arange(n) == n // 3))
            @ vectors.conj().T
        )
        return (B + B.conj().T) / 2
    return B


def random_sample(seed, tensor=None, manifold=None, scale=None, n=None, beyond=None):
    """A random quartic. `beyond` adds a term of the order 5 or 6, or a "smooth" one."""
    rng = np.random.default_rng(seed)
    drawn = (
        rng.choice(TENSORS),
        rng.choice(MANIFOLDS),
        10 ** rng.uniform(-30, 30),
        rng.integers(1, 13),
    )
    tensor, manifold, scale, n = (
        own if given is None else given
        for given, own in zip((tensor, manifold, scale, n), drawn, strict=True)
    )
    domain = sp.Problem(manifold=random_manifold(manifold, int(n), rng)).manifold
    constraints = Constraints(domain)
    n, units, is_complex, terms, forms = domain.n, constraints.units, manifold == "complex", {}, []
    if is_complex and tensor not in ("diagonal", "none"):
        tensor = "density"
    for name, order in (("quartic", 4), ("cubic", 3)):
        if tensor != "none" and (order == 4 or (not is_complex and rng.random() < 0.4)):
            T, form = random_form(tensor, units, order, rng)
            terms[name] = scale * T
            forms.append(form)
    if tensor == "none" or rng.random() < 0.7:
        B = rng.normal(size=(n, n)) + (1j * rng.normal(size=(n, n)) if is_complex else 0)
        B = (B + B.conj().T) * 10 ** rng.uniform(-1.5, 1)
        B = degenerate(B, rng) * np.outer(units, units)
        terms["quadratic"] = STORAGES[rng.integers(3)](scale * B)
        forms.append(lambda X: (X.conj() @ B * X).sum(axis=-1).real)
    if rng.random() < 0.4:
        c = rng.normal(size=n) * (rng.random(n) < rng.choice([0.3, 1])) * units
        terms["linear"] = scale * c
        forms.append(lambda X: (X @ c).real)
    Z = constraints.random_points(20)
    if beyond and not is_complex:
        if beyond == "smooth":
            term, form = random_smooth_term(units, np.linalg.norm(Z[0]), scale, rng)
        else:
            kind = rng.choice(["sparse", "diagonal", "low-rank", "dense" if n <= 5 else "sum"])
            T, form = random_form(kind, units, beyond, rng)
            term = scale * T
        terms["terms"] = [term]
        forms.append(form)
    size = scale * sum(abs(form(constraints.to_x(Z))) for form in forms).max()
    constant = size * rng.normal() * rng.integers(2)
    problem = sp.Problem(**terms, constant=constant, manifold=domain)
    return Sample(problem, lambda X: scale * sum(form(X) for form in forms) + constant, size)


def nearly_decoupled_wells(seed):
    """Copies of one chain, barely coupled and slightly tilted. The start is in a higher one."""
    rng = np.random.default_rng(seed)
    side, wells, scale = rng.integers(1, 6), rng.integers(2, 4), 10 ** rng.uniform(-30, 30)
    K = np.diag(2 + rng.random(side) * rng.integers(2)) - np.eye(side, k=1) - np.eye(side, k=-1)
    n, tilt = side * wells, 10 ** rng.uniform(-7, -2)
    B = np.kron(np.eye(wells), K) - tilt * np.diag(np.arange(n) // side)
    for k in range(side, n, side):
        B[k, k - 1] = B[k - 1, k] = -rng.integers(2) * 10 ** rng.uniform(-14, -3)
    theta = rng.choice([0, 0, tilt * 10 ** rng.uniform(-1, 2)])
    leaks = np.r_[1, rng.choice([0, 1, 1, -1], wells - 1) * 10 ** rng.uniform(-12, -3)]
    x0 = np.kron(leaks, abs(np.linalg.eigh(K)[1][:, 0]))
    problem = sp.Problem.quartic_quadratic(STORAGES[rng.integers(3)](scale * B), scale * theta)

    def f(X):
        return scale * (dense_form(B, X) + theta / 2 * entrywise_power(X, 4).sum(axis=-1))

    return Sample(problem, f, scale, x0)


def weak_saddle(seed):
    """f is nearly invariant under rotations of (y₀, y₁), and y₁ = 0 holds a saddle and the start.

    In half of the problems x is y in a random basis, so that no axis shows the way down.
    """
    rng = np.random.default_rng(seed)
    n, scale = rng.integers(3, 11), 10 ** rng.uniform(-30, 30)
    squares = np.r_[0, np.arange(n - 1)]
    W, B = rng.random((n - 1, n - 1))[np.ix_(squares, squares)], np.zeros((n, n))
    W[:2, :2] += 2
    coupling = rng.normal(size=(n - 2, n - 2)) * 0.3
    B[2:, 2:] = coupling + coupling.T + np.diag(2 + 10 ** rng.uniform(0, 1.5, n - 2))
    B[1, 1] = -(10 ** rng.uniform(-5, -2))
    Q, quartic = np.eye(n), sp.DensityTensor(W)
    if rng.random() < 0.5:
        Q = np.linalg.qr(rng.normal(size=(n, n)))[0]
        projectors = np.einsum("ik,jk->ijk", Q, Q)
        quartic = sp.DenseTensor(np.tensordot(projectors @ W, projectors, (2, 2)))
    stored = STORAGES[rng.integers(3)](scale * Q @ B @ Q.T)
    problem, y0 = sp.Problem(quartic=scale * quartic, quadratic=stored), rng.normal(size=n)
    y0[:2] = 5, 0

    def f(X):
        return scale * (dense_form(W, (X @ Q) ** 2) + dense_form(B, X @ Q))

    return Sample(problem, f, 3 * scale, Q @ y0)


def random_start(problem, seed):
    """The problem's own, a random point, an axis, or a maximum, which is stationary.

    One problem in 32 gets no start, and so the search among starts, which costs many solves.
    """
    kind = seed % 4
    if kind == 0:
        return None if seed % 32 == 0 else problem.initial_point()
    if kind == 2:
        return np.eye(problem.n)[seed % problem.n]
    x = problem.random_point(seed)
    return x if kind == 1 else sp.minimize_sphere(-problem, x, options=LIMIT).x


def draw(seed):
    """The problem of this seed, with its start."""
    family = seed % 13
    if family < 2:
        return (nearly_decoupled_wells, weak_saddle)[family](seed)
    special = {
        2: {"manifold": "metric"},
        3: {"beyond": 5 + seed // 13 % 2},
        4: {"beyond": "smooth"},
    }
    sample = random_sample(seed, **special.get(family, {}))
    sample.x0 = random_start(sample.problem, seed)
    return sample


def audit(seed):
    """For each method and for the certificate: some counts, and a line if anything went wrong."""
    sample, counts, lines, ends = draw(seed), {}, [], []
    for method in METHODS:
        result = sp.minimize_sphere(sample.problem, sample.x0, method=method, options=LIMIT)
        found = faults(sample, result)
        ends.append(result.x)
        counts[method] = {
            "problems": 1,
            "converged": int(result.success),
            "called global": int("global" in result.message),
            "faults": len(found),
            "iterations": result.nit,
        }
        if found or not result.success:
            words = [method, result.status.name, f"{result.optimality:.0e}", *found]
            lines.append(" ".join([str(seed), *words]))
    x = ends[0] if sample.x0 is None or seed % 3 == 0 else sample.x0
    found = faults_of_certificate(sample, x, ends)
    counts["certify"] = {"faults": len(found)}
    return counts, lines + [f"{seed} {fault}" for fault in found]


def constrained_sample(seed):
    """A real problem with bounds, rows A·x and a limit on Σx⁴. The start meets them all."""
    rng = np.random.default_rng([seed, 1])
    kinds = ["sphere", "radius", "product", "orthogonal", "oblique", "stiefel"]
    sample = random_sample(seed, manifold=rng.choice(kinds))
    sample.x0 = x = sample.problem.random_point(rng)
    n, r = len(x), np.linalg.norm(x)
    has_sign, cap = (
        rng.random(n) < rng.choice([0, 0.5, 1]),
        rng.choice([1.1, np.inf]) * abs(x).max(),
    )
    lower, upper = np.where(has_sign & (x > 0), 0, -cap), np.where(has_sign & (x < 0), 0, cap)
    rows = rng.integers(min(sample.problem.manifold.dim // 2, 3) + 1)
    A = rng.normal(size=(rows, n)) * 10 ** rng.uniform(-6, 6, (rows, 1))
    room = 0.1 * r * np.linalg.norm(A, axis=1) * rng.integers(2, size=rows)
    constraints = [LinearConstraint(A, A @ x - room, A @ x + room)] if rows else []
    if rng.random() < 0.3:
        constraints.append(NonlinearConstraint(lambda y: anp.sum(y**4), 0, 1.1 * np.sum(x**4)))
    return sample, Bounds(lower, upper), constraints


def faults_under_constraints(sample, bounds, constraints, result):
    """Of a success: the KKT conditions with its multipliers, and the curvature where none binds."""
    x, C, found = result.x, sample.constraints, []
    r, size = np.linalg.norm(x), max(sample.size, abs(result.fun))
    (g, H), active = sample.derivatives(x), [*(2 * C.metrics @ x), *C.normals]
    fixed, terms = np.array(active), np.linalg.norm(g) + size / r
    for given, v in zip([*constraints, bounds], result.v, strict=True):
        if isinstance(given, NonlinearConstraint):
            values, J, H = np.sum(x**4), 4 * x[None] ** 3, H + np.diag(12 * v * x**2)
        else:
            J = getattr(given, "A", np.eye(len(x)))
            values = J @ x
        allowed = 3e-8 * r * np.linalg.norm(J, axis=1)
        below, above = given.lb - values, values - given.ub
        if (np.maximum(below, above) > allowed).any():
            found.append("false success: x is infeasible")
        if ((v < 0) & (below < -allowed)).any() or ((v > 0) & (above < -allowed)).any():
            found.append("a multiplier has the wrong sign, or its constraint is not active")
        g, terms = g + v @ J, terms + np.linalg.norm(v @ J)
        active += [*J[np.maximum(below, above) > -100 * allowed]]
    multipliers = np.linalg.lstsq(fixed.T, g)[0]
    H = H - 2 * np.tensordot(multipliers[: len(C.levels)], C.metrics, 1)
    basis = scipy.linalg.null_space([row / np.linalg.norm(row) for row in active])
    if abs(sample.values(x) - result.fun) > 1e-12 * size:
        found.append("fun is not f(x)")
    if np.linalg.norm(g - multipliers @ fixed) > 1e-8 * terms:
        found.append("false success: the KKT residual is above tol")
    elif np.linalg.eigvalsh(basis.T @ H @ basis).min(initial=0.0) * r < -SADDLE * terms:
        found.append("false success: a saddle")
    if result.lower_bound is not None and result.fun > sample.lowest_found + 1e-7 * size:
        found.append("false claim: not the global minimum")
    return found


def audit_constrained(seed):
    """As `audit`."""
    (sample, *given), counts, lines = constrained_sample(seed), {}, []
    problem = sample.problem.subject_to(*given)
    for method in METHODS:
        result = sp.minimize_sphere(problem, sample.x0, method=method, options=LIMIT)
        found = faults_under_constraints(sample, *given, result) if result.success else []
        counts[method] = {"problems": 1, "converged": int(result.success), "faults": len(found)}
        if found or not result.success:
            words = [method, result.status.name, f"{result.optimality:.0e}", *found]
            lines.append(" ".join([f"{seed} constrained", *words]))
    return counts, lines


def audit_or_report(seed):
    """An exception is a fault too, and must not end a long run."""
    try:
        if seed % 8 == 7:
            return audit_constrained(seed // 8)
        if seed % 4:
            return audit(seed - seed // 4)
        counts, lines = invariances.audit(seed // 4, METHODS)
        return counts, [f"{seed // 4} {line}" for line in lines]
    except Exception as error:
        return {"exceptions": {"faults": 1}}, [f"{seed} raised {error!r}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=1, help="processes, or -1 for all cores")
    parser.add_argument("--small", action="store_true", help="only the first 40 problems")
    arguments = parser.parse_args()
    count = 40 if arguments.small else arguments.count
    seeds = range(arguments.first, arguments.first + count)
    tally = collections.defaultdict(collections.Counter)
    in_parallel = joblib.Parallel(arguments.workers, return_as="generator")
    for counts, lines in in_parallel(map(joblib.delayed(audit_or_report), seeds)):
        for name, more in counts.items():
            tally[name].update(more)
        for line in lines:
            print(line, flush=True)
    for name, counts in tally.items():
        print(f"{name}: " + ", ".join(f"{v} {k}" for k, v in counts.items()))
    is_sound = not any(counts["faults"] for counts in tally.values())
    converges = all(
        tally[method]["converged"] >= 0.995 * tally[method]["problems"] for method in METHODS
    )
    raise SystemExit(0 if is_sound and converges else 1)


if __name__ == "__main__":
    main()
