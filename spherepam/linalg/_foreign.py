"""A user's `LinearOperator`: ask what it knows, and estimate the rest from a few products."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from spherepam.checks import Array, as_vector, require_finite
from spherepam.linalg._operator import Domain, HermitianOperator, Inverse, as_inverse
from spherepam.linalg._trace import has_dominant_diagonal, minimize_rayleigh_quotient
from spherepam.linalg._vectors import Entries, Operator, for_complex_too, lazy, norm, probes

_HUGE_ROW = 1e4
"""Rows this much larger than the usual one would excuse any asymmetry among the others."""


class ForeignOperator(HermitianOperator):
    """Checked for symmetry, and kept from modifying or sharing our vectors."""

    def __init__(self, operator: Any, name: str) -> None:
        super().__init__(operator.shape[0], np.dtype(operator.dtype).kind == "c")
        self.operator, self._product = operator, guarded(operator.matvec, self.dtype)
        vectors = probes(3, self.n)
        images = np.array([self._product(v) for v in vectors])
        require_sound_image(images, self.is_complex, name)
        self._require_symmetric(vectors, images, name)
        rows = np.abs(images).max(axis=0)
        if (usual := np.quantile(rows, 0.25)) and (huge := rows > _HUGE_ROW * usual).any():
            others = vectors * ~huge
            their_images = np.array([self._product(v) for v in others])
            self._require_symmetric(others, their_images * ~huge, name)
        ratios = images / vectors
        self._knows_diagonal = callable(getattr(operator, "diagonal", None))
        self._diagonal = self._asked("diagonal", ratios.real.mean(axis=0), name)
        scatter = np.sqrt((np.abs(ratios - self._diagonal) ** 2).mean(axis=0))
        self._sums = self._asked("off_diagonal_sums", 2 * scatter, name)
        self.has_no_positive_coupling = bool(getattr(operator, "has_no_positive_coupling", False))
        if turned := getattr(operator, "turned", None):
            self.turned = partial(_turned_copy, turned)

    def apply(self, x: Array) -> Array:
        return self._product(x)

    def diagonal(self) -> Entries:
        return self._diagonal

    def off_diagonal_sums(self) -> Entries:
        return self._sums

    @lazy
    def levels(self) -> Entries:
        """A diagonal below B. With no positive coupling it is B·1, which rests on no estimate."""
        if self.has_no_positive_coupling:
            return self.apply(np.ones(self.n, self.dtype)).real
        return self.diagonal() - self.off_diagonal_sums()

    @property
    def favours_one_sign(self) -> bool:
        return bool(getattr(self.operator, "favours_one_sign", self.has_no_positive_coupling))

    @property
    def public(self) -> Any:
        return self.operator

    def approximate_inverse(self, added: Entries, shift: Entries, **hints: Any) -> Operator:
        if hasattr(self.operator, "approximate_inverse"):
            own = as_inverse(self.operator.approximate_inverse(added, shift, **hints))
            return own.applying(guarded(own.apply, self.dtype))
        if self._knows_diagonal:
            return super().approximate_inverse(added, shift, **hints)
        # Only rows that stand out from the estimates' noise are scaled down.
        rows = abs(self._diagonal + added) + hints.get("least_shift", shift)
        scaling = 1 / np.maximum(rows, 2 * np.mean(self._sums))
        return Inverse(lambda v: scaling * v, exact=True)

    def lowest_state(
        self,
        manifold: Domain,
        tol: float,
        on_product: Callable[[], None] | None = None,
        seconds: float = np.inf,
    ) -> Array | None:
        return minimize_rayleigh_quotient(self, manifold, tol, on_product)

    def suits_lanczos(self, k: int) -> bool:
        return not (hasattr(self.operator, "approximate_inverse") or has_dominant_diagonal(self, k))

    def _asked(self, member: str, estimate: Array, name: str) -> Entries:
        if not callable(method := getattr(self.operator, member, None)):
            return estimate
        values = np.real(method())
        if np.ndim(values) == 0:
            return float(values)
        return as_vector(values, f"{member}() of {name}", self.n)

    def _require_symmetric(self, vectors: Array, images: Array, name: str) -> None:
        gram = vectors @ images.T
        precision = 1e-4 if self.operator.dtype in (np.float32, np.complex64) else 1e-9
        if np.abs(gram - gram.conj().T).max() > precision * norm(images.ravel()):
            raise ValueError(
                f"{name} is an operator that is not symmetric (Hermitian): u.conj() @ (B @ v) "
                "differs from (B @ u).conj() @ v. Pass its symmetric part, (B + B.H) / 2."
            )


def guarded(function: Operator, dtype: Any) -> Operator:
    """A user's real or complex linear function, made safe for vectors of either kind.

    It is copied both ways, as the function may work in place, or reuse its output.
    """
    in_doubles = complex if np.dtype(dtype).kind == "c" else float
    return for_complex_too(partial(_on_copies, function, in_doubles), in_doubles)


def require_sound_image(image: Array, is_complex: bool, name: str) -> None:
    """Refuse an operator for what it made of a trial vector."""
    require_finite(image, f"{name}'s product with a vector")
    if image.dtype.kind == "c" and not is_complex:
        raise ValueError(f"{name} has a real dtype but returns complex vectors; set its dtype")


def _on_copies(function: Operator, dtype: type, x: Array) -> Array:
    image = np.asarray(function(x.astype(dtype)))
    return image.astype(np.result_type(image, dtype)).ravel()


def _turned_copy(turned: Callable[..., Any], x: Array, angle: float) -> Array:
    return np.array(turned(x.copy(), angle))
