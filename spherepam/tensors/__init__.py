"""Symmetric tensors, by how they are stored."""

from spherepam.tensors._base import SymmetricTensor
from spherepam.tensors._dense import DenseTensor
from spherepam.tensors._density import DensityTensor
from spherepam.tensors._diagonal import DiagonalTensor
from spherepam.tensors._low_rank import LowRankTensor
from spherepam.tensors._polynomial import homogenize
from spherepam.tensors._sparse import SparseTensor

__all__ = [
    "DenseTensor",
    "DensityTensor",
    "DiagonalTensor",
    "LowRankTensor",
    "SparseTensor",
    "SymmetricTensor",
    "homogenize",
]
