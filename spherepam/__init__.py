"""Minimize polynomials on the sphere."""

import sys

from spherepam import bec, checks, collection, linalg, solvers, tensors
from spherepam.autodiff import SmoothTerm
from spherepam.certification import Certificate, certify
from spherepam.comparison import Comparison, compare
from spherepam.driver import find_stationary, minimize_batch, minimize_sphere, scipy_method
from spherepam.linalg import Kronecker
from spherepam.manifolds import (
    ComplexSphere,
    ComplexStiefel,
    Manifold,
    PowerSphere,
    Sphere,
    SphereProduct,
)
from spherepam.problem import Batch, Point, Problem, Stack
from spherepam.second_order import hessian_spectrum
from spherepam.solvers import Status, Step, available_methods, line_search, register_solver
from spherepam.tensors import (
    DenseTensor,
    DensityTensor,
    DiagonalTensor,
    LowRankTensor,
    SparseTensor,
    SquaresTensor,
    SymmetricTensor,
    homogenize,
)

__version__ = "0.3.0"

__all__ = [
    "Batch",
    "Certificate",
    "Comparison",
    "ComplexSphere",
    "ComplexStiefel",
    "DenseTensor",
    "DensityTensor",
    "DiagonalTensor",
    "Kronecker",
    "LowRankTensor",
    "Manifold",
    "Point",
    "PowerSphere",
    "Problem",
    "SmoothTerm",
    "SparseTensor",
    "Sphere",
    "SphereProduct",
    "SquaresTensor",
    "Stack",
    "Status",
    "Step",
    "SymmetricTensor",
    "available_methods",
    "bec",
    "certify",
    "collection",
    "compare",
    "find_stationary",
    "hessian_spectrum",
    "homogenize",
    "line_search",
    "minimize_batch",
    "minimize_sphere",
    "register_solver",
    "scipy_method",
]

checks.show_plain_signatures(sys.modules[__name__], bec, collection, linalg, solvers, tensors)
