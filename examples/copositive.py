"""Is a tensor copositive, so that T·x⁴ ≥ 0 for all x ≥ 0? If not, a point is the witness."""

import numpy as np
import scipy.linalg
from scipy.optimize import Bounds

import spherepam as sp

EYE = np.eye(5)
DIAGONAL = np.einsum("ij,jk,kl->ijkl", EYE, EYE, EYE)


def is_copositive(T):
    problem = sp.Problem.from_tensor(T).subject_to(Bounds(0, np.inf))
    result = sp.minimize_sphere(problem)
    if result.fun < -1e-9:
        x = result.x
        assert x.min() >= 0 and np.einsum("ijkl,i,j,k,l", T, x, x, x, x) < 0
        return f"no: it is {result.fun:.4f} at {x.round(3)}"
    # Positive entries off the diagonal only add to the form on x ≥ 0, so a bound may omit them.
    rest = sp.Problem.from_tensor(np.where(T > 0, T * DIAGONAL, T))
    bound = sp.certify(rest, sp.minimize_sphere(rest).x).lower_bound
    if bound >= 0:
        return f"yes: it is at least {bound:.4f}, and the least value found is {result.fun:.4f}"
    return f"probably: the least value found is {abs(result.fun):.4f}, but that is no proof"


horn = scipy.linalg.circulant([1.0, -1, 1, 1, -1])
mixed = DIAGONAL.copy()
mixed[0, 0, 0, 1], mixed[1, 2, 3, 4] = 5, -2

for name, T, expected in [
    ("Horn's form times |x|**2", np.multiply.outer(horn, EYE), "probably"),
    ("with a smaller diagonal", np.multiply.outer(horn - 0.1 * np.diag(EYE[0]), EYE), "no"),
    ("a form that is negative only outside x >= 0", mixed, "yes"),
]:
    answer = is_copositive(T)
    print(f"{name}: {answer}")
    assert answer.startswith(expected)
