"""A Hermitian operator, with what it knows about itself."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from spherepam.checks import Array, require_memory
from spherepam.linalg._vectors import Entries, Operator, axis, by_columns, lazy, least, scale_rows


@dataclass(frozen=True)
class Inverse:
    """An approximate inverse that tells when to build a new one. A plain function does as well.

    Attributes
    ----------
    apply : function
        It takes a vector, which it must not modify, and returns a new one.
    exact : bool
        Whether it is a factorization that used ``least_shift``.
    cheap : bool
        Whether building it costs little more than an iteration.
    lifetime : float
        The number of applications after which a better one would be built, if asked for.
    reach : float
        How many radii x may move before it is built again, if that is sooner than usual.

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> jacobi = sp.linalg.Inverse(lambda v: v / [2, 4], reach=0.1)
    >>> jacobi(np.ones(2))
    array([0.5 , 0.25])
    """

    apply: Operator
    exact: bool = False
    cheap: bool = True
    lifetime: float = math.inf
    reach: float = math.inf

    def __call__(self, v: Array) -> Array:
        return self.apply(v)

    def applying(self, function: Operator) -> Inverse:
        """An inverse that is rebuilt as this one is."""
        return Inverse(function, self.exact, self.cheap, self.lifetime, self.reach)


class Domain(Protocol):
    """What an operator asks of a `Manifold`, which is defined in a layer above."""

    n: int
    dtype: type
    has_great_circles: bool
    orthonormal_columns: int
    fixed_normals: Array | None

    @property
    def point_shape(self) -> tuple[int, ...]: ...

    def nearest(self, x: Array) -> Array: ...


class HermitianOperator(LinearOperator):  # type: ignore[misc]
    """The form in which the package holds every matrix B.

    A subclass writes `apply`, `diagonal` and `off_diagonal_sums`. A user's `LinearOperator` is
    asked for the last two, and for `approximate_inverse`, `has_no_positive_coupling`,
    `favours_one_sign` and `turned`. It gets estimates for those that it lacks.
    """

    has_no_positive_coupling = False
    """Whether no off-diagonal entry is positive or complex, as in the paper's class."""
    turned: Callable[[Array, float], Array] | None = None
    """If B may nearly commute with a rotation: the function that rotates x by an angle."""

    def __init__(self, n: int, is_complex: bool = False) -> None:
        super().__init__(np.dtype(complex if is_complex else float), (n, n))
        self.n, self.is_complex = n, is_complex

    def apply(self, x: Array) -> Array:
        """B·x, as a new array."""
        raise NotImplementedError

    def apply_to_columns(self, X: Array) -> Array:
        """B·X for an n×p matrix, as a new array."""
        return by_columns(self.apply, X.astype(np.result_type(X, self.dtype), copy=False))

    def diagonal(self) -> Entries:
        """The diagonal entries, or an estimate."""
        raise NotImplementedError

    def off_diagonal_sums(self) -> Entries:
        """Each row's sum of absolute off-diagonal entries, or an estimate."""
        raise NotImplementedError

    def approximate_inverse(self, added: Entries, shift: Entries, **hints: Any) -> Operator:
        """A positive definite map near the inverse of B + diag(added + shift).

        `shift` is large enough for an approximation not to overshoot. The hints are `x`, the
        point; `least_shift`, which will do if a factorization confirms that it is definite;
        `spent`, the run's applications so far; and `digits`, how many it has yet to gain.
        """
        # Far from a minimum the diagonal may nearly vanish, so the rest of its row is a floor.
        rows = np.maximum(np.abs(self.diagonal() + added), self.off_diagonal_sums() / 4)
        scaling = 1 / (rows + hints.get("least_shift", shift))
        return Inverse(lambda v: scale_rows(scaling, v), exact=True)

    def inverse_for_columns(self, added: Entries, shift: Entries, **hints: Any) -> Operator:
        """`approximate_inverse`, for all columns of an n×p matrix."""
        inverse = as_inverse(self.approximate_inverse(added, shift, **hints))
        return inverse.applying(partial(by_columns, inverse.apply))

    def require_fit(self, manifold: Domain) -> None:
        """Refuse a manifold whose points have B's length, but a shape that B does not act on."""

    def lowest_state(
        self,
        manifold: Domain,
        tol: float,
        on_product: Callable[[], None] | None = None,
        seconds: float = np.inf,
    ) -> Array | None:
        """A minimizer of xᴴBx on the manifold, if an eigensolver is quicker than descent.

        The point has passed a second-order check. `on_product` is called once for the work of each
        product with B, and may raise an exception to stop. A step that cannot be stopped is taken
        only if it is likely to end within `seconds`.
        """
        return None

    def suits_lanczos(self, k: int) -> bool:
        """Whether the Lanczos method finds k eigenvectors sooner than preconditioned descent."""
        return False

    @property
    def favours_one_sign(self) -> bool:
        """Whether the form is as low at ``|x|`` as at x, or nearly so."""
        return self.has_no_positive_coupling

    @property
    def explicit(self) -> Any:
        """The entries as an array or a CSR array, or None if they are not stored."""
        return None

    @property
    def public(self) -> Any:
        """The form in which users see it."""
        return self if self.explicit is None else shown(self.explicit)

    @lazy
    def levels(self) -> Entries:
        """A diagonal below B: the left ends of its Gershgorin discs, or a grid's potential."""
        return self.diagonal() - self.off_diagonal_sums()

    @property
    def smooth_levels(self) -> Entries:
        """The diagonal as which B acts on its lowest states. Unlike `levels` it is no bound."""
        return self.levels

    @lazy
    def lowest_level(self) -> float:
        """The multiple of the identity that B contains."""
        return least(self.levels)

    def columns(self) -> Iterator[Array]:
        """One product for each, so that they need never be held together."""
        return (self.apply(axis(self.n, k).astype(self.dtype)) for k in range(self.n))

    def dense(self) -> Array:
        """All entries, as a new array."""
        require_memory(32 * self.n**2, f"A dense {self.n}×{self.n} matrix")
        if self.explicit is None:
            return np.array(list(self.columns())).T
        sparse = scipy.sparse.issparse(self.explicit)
        return self.explicit.toarray() if sparse else self.explicit.copy()

    def _matvec(self, x: Array) -> Array:
        # SciPy passes (n,) or (n, 1), and from version 1.18 on also batches of shape (..., n).
        rows = np.asarray(x, np.result_type(x, self.dtype)).reshape(-1, self.n)
        if len(rows) == 1:
            return self.apply(np.ascontiguousarray(rows[0])).reshape(x.shape)
        return self.apply_to_columns(rows.T).T.reshape(x.shape)

    def _matmat(self, X: Array) -> Array:
        return self._matvec(np.asarray(X).swapaxes(-1, -2)).swapaxes(-1, -2)

    def _adjoint(self) -> HermitianOperator:
        return self


def as_inverse(function: Operator) -> Inverse:
    """What `approximate_inverse` returned, with the defaults for a plain function."""
    return function if isinstance(function, Inverse) else Inverse(function)


def shown(entries: Any) -> Any:
    """Our read-only array or sparse matrix, so that nothing that users do to it reaches ours."""
    return entries.copy() if scipy.sparse.issparse(entries) else entries.view()
