"""Symmetric tensors, by how they are stored."""

from spherepam.tensors._base import SymmetricTensor, row_operations, terms_of
from spherepam.tensors._contractions import image_at
from spherepam.tensors._convert import as_quadratic, as_tensor
from spherepam.tensors._coordinates import MatrixOnComplexPoints, OnComplexPoints, RealCoordinates
from spherepam.tensors._dense import DenseTensor
from spherepam.tensors._density import DensityTensor
from spherepam.tensors._diagonal import DiagonalTensor, diagonal_quartic
from spherepam.tensors._homogenized import HomogenizedTensor, MatrixTensor, dehomogenize
from spherepam.tensors._intensities import IntensityTerm
from spherepam.tensors._low_rank import LowRankTensor
from spherepam.tensors._observed import observed
from spherepam.tensors._polynomial import Expression, PolynomialLike, homogenize
from spherepam.tensors._scaled_term import ScaledTerm, scaled_term
from spherepam.tensors._slots import with_slots
from spherepam.tensors._sparse import SparseTensor
from spherepam.tensors._squares import SquaresTensor
from spherepam.tensors._term import Expansion, ObjectiveTerm, Plane

__all__ = [
    "DenseTensor",
    "DensityTensor",
    "DiagonalTensor",
    "Expansion",
    "LowRankTensor",
    "Plane",
    "SparseTensor",
    "SquaresTensor",
    "SymmetricTensor",
    "homogenize",
]
