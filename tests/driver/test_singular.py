"""A run that creeps along a kink or into a pole ends soon, and names the cause."""

import autograd.numpy as anp
import pytest

import spherepam as sp
from spherepam import bec


def gas(e):
    return bec.Condensate(bec.Grid((-8, 8), 65, "sine"), 0, terms=[bec.LocalEnergy(e)])


@pytest.mark.parametrize("method", ["pam", "auto", "trust-regions"])
def test_a_kink_or_a_pole_ends_the_run(method):
    pole = sp.Problem(terms=[sp.SmoothTerm(lambda x: 1 / x[0], 4)])
    for problem, x0 in (gas(anp.sqrt), None), (pole, [-1, 1, 1, 1]):
        result = sp.minimize_sphere(problem, x0, method=method)
        assert not result.success and "not differentiable" in result.message and result.nit < 500


def test_the_remedy_works():
    assert sp.minimize_sphere(gas(lambda rho: anp.sqrt(rho + 1e-6))).success
