"""How often the default call returns the lowest minimum, and what its search costs.

    python examples/benchmarks/search.py [--count 40] [--first 0] [--small] [row's name ...]

A random problem counts as a hit if the default call is as low as the best of many starts:
100, or as many as `RUGGED` says.
"""

import argparse
import functools
import itertools
import statistics
import time

import autograd.numpy as anp
import numpy as np
import scipy.sparse

import spherepam as sp

METHODS = ("pam", "auto")
ONE_RUN = {"search": False}


def dense(rng, largest):
    """A form of degree three or four, or a polynomial with every degree."""
    n, kind = rng.integers(3, min(largest, 12) + 1), rng.integers(3)
    orders = [[3], [4], [1, 2, 3, 4]][kind]
    return sp.Problem(terms=[sp.DenseTensor(rng.normal(size=(n,) * m)) for m in orders])


def sparse(rng, largest):
    n = rng.integers(5, largest + 1)
    terms = n * rng.choice([1, 3, 10])
    rows = rng.integers(n, size=(terms, 4))
    return sp.Problem(quartic=sp.SparseTensor(rows, rng.normal(size=terms), n))


def biquadratic(rng, largest):
    """The two vectors have up to `largest` entries together."""
    m, n = rng.integers(2, largest // 2 + 1, size=2)
    return sp.Problem.from_tensor(rng.normal(size=(m, n, m, n)), slots="xyxy")


def spiked_array(rng, sides, strength):
    """Normal noise, and a rank-one tensor with `strength` times about the noise's largest value."""
    vectors = [v / np.linalg.norm(v) for v in map(rng.standard_normal, sides)]
    spike = functools.reduce(np.multiply.outer, vectors)
    return rng.normal(size=sides) + strength * np.sqrt(sides).sum() * spike


def spiked(rng, largest):
    T = spiked_array(rng, rng.integers(3, largest + 1, size=3), rng.uniform(0.5, 2))
    return -sp.Problem.from_tensor(T, slots="xyz")


def spin_glass(rng, largest):
    """XY spins on a torus of side 8, with couplings ±1."""
    side = min(8, largest - 2)
    sites = np.arange(side**2).reshape(side, side)
    bonds = np.tile(sites.ravel(), 2), np.ravel([np.roll(sites, 1, axis) for axis in (0, 1)])
    J = scipy.sparse.coo_array((rng.choice([-1.0, 1.0], 2 * side**2), bonds), (side**2,) * 2)
    circles = sp.SphereProduct([sp.Sphere(2)] * side**2)
    return sp.Problem(quadratic=sp.Kronecker((J + J.T) / 2, 2), manifold=circles)


def dense_of_side_30(rng, largest):
    return sp.Problem.from_tensor(rng.normal(size=(largest,) * 4))


def disordered_mixture(rng, largest):
    """Two immiscible gases in a potential of 30 random cosines."""
    k, phases, heights = rng.uniform(0.3, 3, 30), rng.uniform(0, 2 * np.pi, 30), rng.normal(size=30)
    grid = sp.bec.Grid((-10, 10), 4 * largest + 9, "sine")
    beta = [[60, 120], [120, 50]]
    return sp.bec.Condensate(grid, beta, lambda x: np.cos(k * x[..., None] + phases) @ heights / 2)


def attractive_chain(rng, largest):
    n = 200 * largest // 30
    bands = [-1.0, rng.uniform(-1, 1, n), -1.0]
    B = scipy.sparse.diags_array(bands, offsets=[-1, 0, 1], shape=(n, n))
    return sp.Problem.quartic_quadratic(B, -4)


RUGGED = {spin_glass: 130, dense_of_side_30: 512, disordered_mixture: 40, attractive_chain: 130}


def thomson(count):
    """The Coulomb energy of so many charges on a sphere."""
    i, j = np.triu_indices(count, 1)

    def energy(x):
        X = anp.reshape(x, (count, 3))
        return anp.sum(anp.sum((X[i] - X[j]) ** 2, axis=1) ** -0.5)

    spheres = sp.SphereProduct([sp.Sphere(3)] * count)
    return sp.Problem(terms=[sp.SmoothTerm(energy, 3 * count)], manifold=spheres)


def timed(problem, **arguments):
    began = time.perf_counter()
    return sp.minimize_sphere(problem, **arguments), time.perf_counter() - began


def is_as_low(value, best):
    return bool(value <= best + 1e-7 * max(abs(best), 1))


def report(name, problems_and_minima):
    """Print a row, and return the least hit rate."""
    hits, seconds, single = ({method: [] for method in METHODS} for _ in range(3))
    for problem, best in problems_and_minima:
        for method in METHODS:
            result, elapsed = timed(problem, method=method)
            hits[method].append(result.success and is_as_low(result.fun, best))
            seconds[method].append(elapsed)
            alone = sp.minimize_sphere(problem, method=method, options=ONE_RUN)
            single[method].append(is_as_low(alone.fun, best))
    columns = [
        " / ".join(f"{summary(values[method]):{form}}" for method in METHODS)
        for values, summary, form in [
            (single, sum, "d"),
            (hits, sum, "d"),
            (seconds, statistics.median, ".3f"),
            (seconds, max, ".3f"),
        ]
    ]
    print(f"| {name} | {len(hits['pam'])} | {' | '.join(columns)} |", flush=True)
    return min(map(statistics.mean, hits.values()))


def random_family(draw, seeds, largest):
    for seed in seeds:
        problem = draw(np.random.default_rng(seed), largest)
        starts = RUGGED.get(draw, 100) if largest > 5 else 10
        many = sp.minimize_sphere(problem, n_starts=starts, rng=seed + 1, tol=1e-6, options=ONE_RUN)
        yield problem, many.fun


def against_tensorly(seeds, largest):
    """Rank-one approximations of noise and of spikes, with the value of TensorLy's default."""
    from tensorly.decomposition import parafac

    for seed in seeds:
        rng = np.random.default_rng(seed)
        sides = rng.integers(3, 2 * largest + 1, size=3)
        T = spiked_array(rng, sides, rng.choice([0, rng.uniform(0.5, 2)]))
        weights, factors = parafac(T, 1, normalize_factors=True)
        units = (factor[:, 0] / np.linalg.norm(factor) for factor in factors)  # only nearly so yet
        value = abs(np.einsum("ijk,i,j,k", T, *units))
        assert np.isclose(value, abs(weights[0]), rtol=1e-3)
        yield -sp.Problem.from_tensor(T, slots="xyz"), -value


def large_problems(rng):
    """So large that their runs set the search's budget, and not the half second that any gets."""
    n, terms = 10_000, 2_000_000
    rows = rng.integers(n, size=(terms, 4))
    yield "sparse", sp.Problem(quartic=sp.SparseTensor(rows, rng.normal(size=terms), n))
    yield "dense", sp.Problem.from_tensor(rng.normal(size=(90,) * 4))
    T = spiked_array(rng, [250] * 3, 0)
    yield "trilinear", sp.Problem.from_tensor(T, slots="xyz")
    data = rng.normal(size=(10_000, 600))
    yield "low rank", sp.Problem(quartic=sp.LowRankTensor(data))
    grid = sp.bec.Grid([(-8, 8)] * 2, 513, "sine")
    yield "immiscible mixture", sp.bec.Condensate(grid, [[200, 300], [300, 180]])


def cost_of_the_search(problem, method, rounds):
    pairs = (
        [timed(problem, method=method, options=options)[1] for options in (None, ONE_RUN)]
        for _ in range(rounds)
    )
    return statistics.median(itertools.starmap(lambda searched, single: searched / single, pairs))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--count", type=int, default=40, help="random problems of each kind")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--small", action="store_true", help="a quick run, on tiny problems")
    arguments = parser.parse_args()
    count, largest = (1, 5) if arguments.small else (arguments.count, 30)
    seeds = range(arguments.first, arguments.first + count)
    names = sp.collection.load("eigenvalues" if arguments.small else None).items()
    rows = {"collection": ((p, sp.collection.info(name)["minimum"]) for name, p in names)}
    for draw in (dense, sparse, biquadratic, spiked, *RUGGED):
        rows[draw.__name__.replace("_", " ")] = random_family(draw, seeds, largest)
    charges = map(thomson, range(2, 4 if arguments.small else 41))
    rows["Thomson"] = (
        (p, sp.minimize_sphere(p, p.random_point(0), n_starts=40, rng=1).fun) for p in charges
    )
    rows["rank one, against TensorLy"] = against_tensorly(seeds, largest)

    def is_chosen(name):
        return not arguments.names or any(part in name for part in arguments.names)

    print("| problems | count | hits of one run | hits of the default | median s | longest s |")
    print("|---|---|---|---|---|---|")
    rates = [report(name, problems) for name, problems in rows.items() if is_chosen(name)]
    if is_chosen("large") and not arguments.small:
        print("\n| large problem | time over that of one run |\n|---|---|")
        for name, problem in large_problems(np.random.default_rng(0)):
            ratios = (f"{cost_of_the_search(problem, method, 3):.1f}" for method in METHODS)
            print(f"| {name} | {' / '.join(ratios)} |", flush=True)
    raise SystemExit(min(rates, default=1) < 0.95)


if __name__ == "__main__":
    main()
