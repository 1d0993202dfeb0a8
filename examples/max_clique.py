"""A maximum clique: by Motzkin and Straus, max (x∘x)ᵀA(x∘x) on the sphere is 1 − 1/ω.

    python examples/max_clique.py [DIMACS files ...]

Without files it takes a Johnson graph. With these 200 starts it reaches the clique numbers of
DIMACS's hamming6-2, hamming6-4, johnson8-4-4, MANN_a9, keller4, p_hat300-1 and C125.9. On
brock200_2, which is built to hide its clique of 12 from local search, it reaches 10.
"""

import itertools
import sys
from pathlib import Path

import numpy as np

import spherepam as sp


def largest_clique(A, method="auto"):
    problem = -sp.Problem.from_tensor(sp.DensityTensor(A))
    result = sp.minimize_sphere(problem, method=method, n_starts=200, rng=0)
    # x may be spread over several cliques of one size, so pick one of them greedily.
    clique = []
    for vertex in np.argsort(-(result.x**2)):
        if A[vertex, clique].all():
            clique.append(int(vertex))
    assert len(clique) == round(1 / (1 + result.fun))
    return sorted(clique)


def read_dimacs(path):
    lines = [line.split() for line in Path(path).read_text().splitlines() if line.strip()]
    n = next(int(words[2]) for words in lines if words[0] == "p")
    i, j = np.array([words[1:3] for words in lines if words[0] == "e"], int).T - 1
    A = np.zeros((n, n))
    A[i, j] = A[j, i] = 1
    return A


if __name__ == "__main__":
    for path in sys.argv[1:]:
        print(f"{Path(path).name}: a clique of {len(largest_clique(read_dimacs(path)))}")
    if not sys.argv[1:]:
        subsets = [set(subset) for subset in itertools.combinations(range(8), 4)]
        clique = largest_clique(np.array([[len(a & b) <= 2 for a in subsets] for b in subsets]))
        print(f"johnson8-4-4: a clique of {len(clique)}, {clique}")
        assert len(clique) == 14
