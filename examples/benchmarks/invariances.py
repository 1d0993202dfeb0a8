"""Audit a well-conditioned problem after it has been posed in an ill-conditioned way.

The problem is  f(y) = Σ w·((Fy)² − b)² + yᵀAy + cᵀy  on one sphere or two, with some parts left
out. The library gets it in other variables, with a large constant part, with weights over twelve
decades, at a large radius, or with uncentred data.

The oracle shares no code with the library. It holds f in y, without the constant and in extended
precision, and descends from the library's answer by Newton's method. Its measure of round-off is by
how much the library's values differ from its own.
"""

import numpy as np
import scipy.linalg

import spherepam as sp

DISGUISES = ("variables", "constant", "weights", "radius", "uncentred")
LIMIT = {"maxiter": 300}
TOL, ROUND_OFFS = 1e-8, 1000
"""A fall is real if it exceeds so many round-off errors, and what a slope within tol explains."""
LONG = np.longdouble


class Oracle:
    """f in y. `parts` has a row of zeros and ones for each sphere. All have the radius r."""

    def __init__(self, F, b, w, A, c, parts, r):
        self.F, self.b, self.w, self.A, self.c = (np.asarray(v, LONG) for v in (F, b, w, A, c))
        self.parts, self.r = parts, r

    def project(self, y):
        return y * (self.r / np.sqrt(self.parts @ y**2) @ self.parts)

    def value(self, y):
        return self.w @ ((self.F @ y) ** 2 - self.b) ** 2 + y @ self.A @ y + self.c @ y

    def gradient(self, y):
        u = self.F @ y
        return 4 * (self.w * (u**2 - self.b) * u) @ self.F + 2 * self.A @ y + self.c

    def model(self, y):
        """Conjugate tangent directions of length 1, with the slope and curvature along each."""
        u, g = self.F @ y, self.gradient(y)
        H = self.F.T * (4 * self.w * (3 * u**2 - self.b)) @ self.F + 2 * self.A
        H -= np.diag(self.parts @ (y * g) @ self.parts) / self.r**2
        V = scipy.linalg.null_space(np.array(self.parts * y, float)).astype(LONG)
        V -= (self.parts * y).T @ (self.parts * y @ V) / self.r**2
        for _ in range(3):  # each pass resolves what the last has lost among the small eigenvalues
            values, rotation = np.linalg.eigh(np.array(V.T @ H @ V, float))
            V = V @ (rotation / np.sqrt(abs(values) + 1e-15 * abs(values).max() + 1e-300))
        V /= np.sqrt((V**2).sum(axis=0))
        return V, g @ V, (V * (H @ V)).sum(axis=0)

    def descend(self, y, reach, steps=12):
        """By Newton's steps of at most this length, and steps along negative curvature."""
        for _ in range(steps):
            V, slopes, curvatures = self.model(y)
            directions = [V @ (-slopes / np.maximum(abs(curvatures), abs(slopes) / reach + 1e-300))]
            if curvatures.min() < 0:
                directions += [sign * reach * V[:, curvatures.argmin()] for sign in (1, -1)]
            trials = [self.project(y + d / 4**k) for d in directions for k in range(10)]
            if not self.value(lower := min(trials, key=self.value)) < self.value(y):
                break
            y = lower
        return y

    def index(self, y):
        """That of the stationary point beside y, or None if that is degenerate."""
        for _ in range(4):
            V, slopes, curvatures = self.model(y)
            if not (abs(slopes) <= 1e-3 * abs(curvatures)).all():
                return None
            y = self.project(y - V @ (slopes / (curvatures + 1e-300)))
        is_steady = (abs(slopes) <= 1e-9 * abs(curvatures)).all()
        return int((curvatures < 0).sum()) if is_steady and abs(curvatures).min() > 1e-5 else None


class Disguised:
    """The library's `problem` in x, whose value is the oracle's at y = L·x, plus `constant`."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.disguise = disguise = DISGUISES[seed % len(DISGUISES)]
        kind = rng.choice(["fit", "exact fit", "moment", "mixed", "quadratic"])
        if disguise in ("weights", "radius", "uncentred") and kind == "quadratic":
            kind = "fit"
        lengths = rng.integers(2, 8, size=1 if disguise == "radius" else rng.choice([1, 1, 2]))
        n, parts = lengths.sum(), np.repeat(np.eye(len(lengths)), lengths, axis=1)
        F, A, c = rng.normal(size=(rng.integers(2, 6) * n, n)), np.zeros((n, n)), np.zeros(n)
        w, r, L, self.constant = np.ones(len(F)), 1.0, np.eye(n), 0.0
        if disguise == "uncentred":
            F += 10 ** rng.uniform(1, 4)
        if disguise == "radius":
            F[:, -1], r = 0, 10 ** rng.uniform(1, 4)
        z = rng.normal(size=n)
        z /= np.sqrt(parts @ z**2) @ parts
        b = {"fit": rng.random(len(F)), "exact fit": (F @ z) ** 2}.get(kind, np.zeros(len(F)))
        if disguise == "weights":
            w = 10 ** (rng.uniform(0, 12, len(F)) * (rng.random(len(F)) < rng.choice([0.2, 1])))
        if kind in ("mixed", "quadratic"):
            A, c = rng.normal(size=(n, n)), rng.normal(size=n) * rng.integers(2)
            A, w = A + A.T, w * (kind == "mixed")
            if disguise == "radius":
                A[-1] = A[:, -1] = c[-1] = 0
        if disguise == "variables":
            L = scipy.linalg.block_diag(*(self.change(k, rng) for k in lengths))
        self.oracle, self.L = Oracle(F, b, w, A, c, parts, r), L

        metrics = [(L.T @ L)[part > 0][:, part > 0] for part in parts]
        spheres = [
            sp.Sphere(len(M), radius=r, metric=M if disguise == "variables" else None)
            for M in metrics
        ]
        manifold = spheres[0] if len(spheres) == 1 else sp.SphereProduct(spheres)
        if "fit" in kind:
            self.problem = sp.Problem.from_intensities(F @ L, b, weights=w, manifold=manifold)
        else:
            self.problem = sp.Problem(
                quartic=sp.LowRankTensor(F @ L, w) if w.any() else None,
                quadratic=L.T @ A @ L if A.any() else None,
                linear=c @ L if c.any() else None,
                manifold=manifold,
            )
        if disguise == "constant":
            self.add_constant(10 ** rng.uniform(4, 11), parts, rng)
        starts = [None, self.problem.random_point(rng), np.linalg.solve(L, np.eye(n)[seed % n] + z)]
        self.x0 = starts[0 if seed % 64 < 5 else rng.integers(1, 3)]
        self.guess = starts[1]

    @staticmethod
    def change(n, rng):
        """A full matrix L, for which LᵀL has a condition number of up to 1e8."""
        U, V = np.linalg.qr(rng.normal(size=(2, n, n)))[0]
        return U * np.logspace(0, rng.uniform(1, 4), n) @ V

    def add_constant(self, size, parts, rng):
        """As size·‖x‖² or as size·‖x‖⁴, on each sphere."""
        n, manifold = parts.shape[1], self.problem.manifold
        quartic = {"quartic": sp.DensityTensor(size * parts.T @ parts)}
        added = quartic if rng.integers(2) else {"quadratic": size * np.eye(n)}
        self.problem = self.problem + sp.Problem(**added, manifold=manifold)
        self.constant = size * len(parts)

    def y_of(self, x):
        return self.oracle.project(self.L.astype(LONG) @ x)

    def round_off(self, x):
        """The largest error of the library's f within a few units in the last place of x."""
        nearby = x * (1 + 4e-16 * np.random.default_rng(0).uniform(-1, 1, (6, len(x))))
        exact = self.oracle.value(self.y_of(x)) + LONG(self.constant)
        return max(abs(LONG(self.problem(y)) - exact) for y in nearby)

    def faults(self, result):
        """What is wrong with the result of a minimization, in words."""
        oracle, y, found = self.oracle, self.y_of(result.x), []
        if not result.success:
            return ["a claim without a success"] * (result.lower_bound is not None)
        value, allowed = oracle.value(y), ROUND_OFFS * self.round_off(result.x)
        end = oracle.descend(y, reach=0.01)
        explained = 10 * TOL * np.linalg.norm(oracle.gradient(y)) * np.linalg.norm(end - y)
        if not (oracle.b.any() or oracle.c.any()) and abs(value) < 1e-6:
            # A form has no round-off at its zero. That counts as reached within so many radii.
            allowed += (1e-6 * oracle.r) ** 4 * oracle.w.sum() * (not oracle.A.any())
            allowed += (1e-13 * oracle.r) ** 2 * abs(oracle.A).sum()
        if (fall := value - oracle.value(end)) > allowed + explained:
            found.append(f"false success: f = {value:.6g} falls by {fall:.1e}")
        if ("global" in result.message) != (result.lower_bound is not None):
            found.append("the message and lower_bound disagree")
        if result.lower_bound is not None:
            if result.fun - result.lower_bound > 20 * TOL * abs(result.fun) + allowed:
                found.append("false claim: the bound is far below f")
            found += self.faults_of_bound(result.lower_bound, result.x)
        return found

    def faults_of_bound(self, bound, x):
        oracle, y = self.oracle, self.y_of(x)
        starts = [y, -y, oracle.project(np.random.default_rng(0).normal(size=len(y)).astype(LONG))]
        lowest = min(oracle.value(oracle.descend(start, 0.5 * oracle.r)) for start in starts)
        return ["a false bound"] * bool(bound - self.constant > lowest + 10 * self.round_off(x))

    def faults_of_index(self, result):
        """What is wrong with the result of `find_stationary`."""
        if result.index is None or (index := self.oracle.index(self.y_of(result.x))) is None:
            return []
        return [f"a false index: {result.index}, not {index}"] * (index != result.index)


def audit(seed, methods):
    """For each method, `find_stationary` and the certificate: counts, and lines on any fault."""
    sample, counts, lines = Disguised(seed), {}, []
    for method in methods:
        result = sp.minimize_sphere(sample.problem, sample.x0, method=method, options=LIMIT)
        found = sample.faults(result)
        counts[f"{method}, disguised"] = {
            "problems": 1,
            "converged": int(result.success),
            "called global": int(result.lower_bound is not None),
            "faults": len(found),
            "iterations": result.nit,
        }
        if found or not result.success:
            lines.append(" ".join([sample.disguise, method, result.status.name, *found]))
    try:
        bound = sp.certify(sample.problem, result.x, method="eigen").lower_bound
        found = sample.faults_of_bound(bound, result.x) if seed % 3 == 0 else []
    except ValueError as refusal:
        found = [] if "certif" in str(refusal).lower() else [f"certify raised {refusal!r}"]
    counts["certify"] = {"faults": len(found)}
    stationary = sp.find_stationary(sample.problem, sample.guess, options={"maxiter": 30})
    wrong = sample.faults_of_index(stationary)
    counts["find_stationary, disguised"] = {
        "problems": 1,
        "converged": int(stationary.success),
        "indices": int(stationary.index is not None),
        "faults": len(wrong),
    }
    return counts, lines + [f"{sample.disguise} {fault}" for fault in found + wrong]
