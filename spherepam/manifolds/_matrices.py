"""Manifolds of matrices, flattened in C order. Most replace pymanopt's of the same name.

The geometry of Stiefel and Grassmann is that of Edelman, Arias and Smith (1998), in the Euclidean
metric. The retraction is the projection: the polar factor (Absil and Malick, 2012).
"""

import math
from collections.abc import Iterator

import numpy as np

from spherepam.checks import Array, as_count
from spherepam.linalg import Entries, axis, norm
from spherepam.manifolds._base import MAX_DISCONNECTED_FACTORS, Shaped
from spherepam.manifolds._convert import FROM_PYMANOPT
from spherepam.manifolds._product import SphereProduct
from spherepam.manifolds._sphere import ComplexSphere, Sphere

_MAX_GRAM_CONDITION = 10.0
"""X·(XᴴX)^(−1/2) is orthonormal to ε·κ(XᴴX). A unit column may move by 3 within this bound."""
_FEWEST_FOR_GRAM = 500
"""With fewer entries the SVD is as quick, as it takes fewer calls."""


class Oblique(Shaped, SphereProduct):
    """Matrices with unit columns: a product of spheres whose entries interleave."""

    def __init__(self, rows: int, columns: int) -> None:
        SphereProduct.__init__(self, [Sphere(rows)] * columns)
        self.shape = (rows, columns)

    def __repr__(self) -> str:
        return f"Oblique{self.shape}"

    def _part(self, k: int) -> slice:
        return slice(k, None, self.shape[1])

    def _dots(self, a: Array, b: Array) -> Array:
        assert self._ones is not None
        return self._ones @ (a * b).reshape(self.shape)

    def _scaled(self, v: Array, factors: Array) -> Array:
        return (np.reshape(v, self.shape) * factors).ravel()

    def _per_entry(self, values: Entries) -> Array:
        return np.broadcast_to(values, self.shape).flatten()


class Elliptope(Shaped, SphereProduct):
    """Matrices Y with unit rows: the factors of the correlation matrices Y·Yᵀ of a given rank."""

    def __init__(self, rows: int, columns: int) -> None:
        SphereProduct.__init__(self, [Sphere(columns)] * rows)
        self.shape = (rows, columns)

    def __repr__(self) -> str:
        return f"Elliptope{self.shape}"


class ComplexCircle(Shaped, SphereProduct):
    """Vectors of complex entries of modulus 1."""

    def __init__(self, n: int) -> None:
        SphereProduct.__init__(self, [ComplexSphere(1)] * n)
        self.shape = (n,)

    def __repr__(self) -> str:
        return f"ComplexCircle({self.n})"


class Stiefel(Shaped):
    """Matrices with orthonormal columns, or stacks of them."""

    has_constant_norm = True

    def __init__(self, rows: int, columns: int, copies: int, dtype: type = float) -> None:
        self.shape = (rows, columns) if copies == 1 else (copies, rows, columns)
        self.n, self.dtype = math.prod(self.shape), dtype
        self.typical_norm = math.sqrt(columns * copies)
        self.orthonormal_columns = columns if copies == 1 else 0

    @property
    def dim(self) -> int:
        rows, columns = self.shape[-2:]
        if self.dtype is complex:
            return 2 * self.n - self.n // rows * columns
        return self.n - self.n // rows * (columns + 1) // 2

    def nearest(self, x: Array) -> Array:
        X: Array = np.asarray(x, self.dtype).reshape(self.shape)
        if not np.isfinite(X).all():  # LAPACK would raise, and a numerical failure must not
            return np.full(self.n, np.nan, self.dtype)
        return self._polar(X).ravel()

    def tangent(self, x: Array, v: Array) -> Array:
        return v - self._times_normal_part(x, x, v)

    def weingarten(self, x: Array, v: Array, normal: Array) -> Array:
        return self.tangent(x, -self._times_normal_part(v, x, normal))

    def far_neighbours(self, x: Array) -> Iterator[Array]:
        """If X is square and real, its last column negated: for each matrix of a stack in turn."""
        return self._reflections(x, None)

    def best_far_neighbours(self, x: Array, gradient: Array) -> Iterator[Array]:
        """Also the reflection X·(I − 2vvᵀ) that is lowest in the linear model of f.

        That model changes by −2·vᵀXᵀ∇f·v, so v is the highest eigenvector of sym(Xᵀ∇f).
        """
        if self._is_disconnected:
            overlaps = _adjoint(x.reshape(self.shape)) @ gradient.reshape(self.shape)
            yield from self._reflections(x, np.linalg.eigh(self._normal_part(overlaps))[1][..., -1])
            yield from self.far_neighbours(x)

    def candidate_starts(self, rng: np.random.Generator) -> Iterator[Array]:
        """If X is square and real, a point with determinant 1, and one with −1."""
        if self._is_disconnected:
            X = self.random_point(rng).reshape(self.shape)
            for sign in (1, -1):
                X[..., -1] *= sign * np.sign(np.linalg.det(X))[..., None]
                yield X.flatten()

    def __repr__(self) -> str:
        return f"{'Complex' * (self.dtype is complex)}{type(self).__name__}{self.shape}"

    @property
    def _is_disconnected(self) -> bool:
        """Whether it is the orthogonal group, in which no curve changes the determinant."""
        return self.dtype is float and self.shape[-2] == self.shape[-1]

    def _reflections(self, x: Array, normals: Array | None) -> Iterator[Array]:
        """X·(I − 2vvᵀ) for one matrix of the stack at a time. By default v is the last axis."""
        p = self.shape[-1]
        if not self._is_disconnected or self.n > MAX_DISCONNECTED_FACTORS * p * p:
            return
        stack = x.reshape(-1, p, p)
        for k, X in enumerate(stack):
            v = axis(p, p - 1) if normals is None else normals.reshape(-1, p)[k]
            reflected = stack.copy()
            reflected[k] -= 2 * np.outer(X @ v, v)
            yield reflected.ravel()

    def _polar(self, X: Array) -> Array:
        """The polar factor: from the Gram matrix if that is well conditioned, else by an SVD."""
        if self.n >= _FEWEST_FOR_GRAM and 1e-100 < norm(X.ravel()) < 1e100:  # no overflow
            squares, V = np.linalg.eigh(_adjoint(X) @ X)
            if (squares[..., -1] < _MAX_GRAM_CONDITION * squares[..., 0]).all():
                return X @ (V / np.sqrt(squares)[..., None, :] @ _adjoint(V))
        left, _, right = np.linalg.svd(X, full_matrices=False)
        return left @ right

    def _normal_part(self, overlaps: Array) -> Array:
        """The part of XᴴV that a tangent V lacks."""
        return (overlaps + _adjoint(overlaps)) / 2

    def _times_normal_part(self, a: Array, b: Array, c: Array) -> Array:
        A, B, C = (np.asarray(v).reshape(self.shape) for v in (a, b, c))
        return (A @ self._normal_part(_adjoint(B) @ C)).ravel()


class ComplexStiefel(Stiefel):
    """The complex n×p matrices X with XᴴX = I, flattened in C order.

    `unpack` gives the matrix. The attribute `n` is the length of a flat point, n·p.

    Parameters
    ----------
    n, p : int
        The numbers of rows and of columns, with p ≤ n.

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> frames = sp.ComplexStiefel(3, 2)
    >>> X = frames.unpack(frames.random_point(0))
    >>> np.allclose(X.conj().T @ X, np.eye(2))
    True
    """

    def __init__(self, n: int, p: int) -> None:
        rows, columns = as_count(n, "n"), as_count(p, "p")
        if columns > rows:
            raise ValueError(
                f"p must be at most n, as {columns} orthonormal columns need at least {columns} "
                f"rows, but n is {rows}"
            )
        super().__init__(rows, columns, 1, complex)

    def __repr__(self) -> str:
        return f"ComplexStiefel{self.shape}"


class SpecialOrthogonalGroup(Stiefel):
    """Rotations: the orthogonal matrices of determinant 1."""

    _is_disconnected = False

    def __init__(self, size: int, copies: int) -> None:
        super().__init__(size, size, copies)
        self.orthonormal_columns = 0

    def _polar(self, X: Array) -> Array:
        left, _, right = np.linalg.svd(X)
        left[..., -1] *= np.sign(np.linalg.det(left @ right))[..., None]
        return left @ right


class Grassmann(Stiefel):
    """Subspaces, each given by any orthonormal basis. Tangents V have XᴴV = 0."""

    _is_disconnected = False

    @property
    def dim(self) -> int:
        rows, columns = self.shape[-2:]
        return self.n // rows * (rows - columns) * (2 if self.dtype is complex else 1)

    def equivalent_point(self, x: Array) -> Array:
        p = self.shape[-1]
        Q = Stiefel(p, p, 1, self.dtype).random_point(0).reshape(p, p)
        Q[:, 0] *= -np.sign(np.linalg.det(Q).real)  # a reflection, even if p is 1
        return (x.reshape(self.shape) @ Q).ravel()

    def weingarten(self, x: Array, v: Array, normal: Array) -> Array:
        return -self._times_normal_part(v, x, normal)  # V times any p×p matrix is tangent

    def _normal_part(self, overlaps: Array) -> Array:
        return overlaps


def _adjoint(X: Array) -> Array:
    return X.swapaxes(-1, -2).conj()


FROM_PYMANOPT.update(
    Oblique=lambda M: Oblique(M._m, M._n),
    Elliptope=lambda M: Elliptope(M._n, M._k),
    ComplexCircle=lambda M: ComplexCircle(M._n),
    Stiefel=lambda M: Stiefel(M._n, M._p, M._k),
    Grassmann=lambda M: Grassmann(M._n, M._p, M._k),
    ComplexGrassmann=lambda M: Grassmann(M._n, M._p, M._k, complex),
    SpecialOrthogonalGroup=lambda M: SpecialOrthogonalGroup(M._n, M._k),
    UnitaryGroup=lambda M: Stiefel(M._n, M._n, M._k, complex),
)
