"""Energies ∫e(ρ), and dipoles in any direction."""

import copy
import pickle

import autograd.numpy as anp
import numpy as np
import pytest
from autograd import grad, make_hvp
from scipy.spatial.transform import Rotation

import spherepam as sp
from spherepam import bec

solve, Local = sp.minimize_sphere, bec.LocalEnergy
LINE = bec.Grid((-12, 12), 65, "sine")
PLANE = bec.Grid([(-6, 6)] * 2, 24, "fourier")
STRENGTH = 1.0

# The energies are from independent code on exactly these grids.
KNOWN = [
    (bec.Grid((-12, 12), 257, "sine"), 0, None, lambda r: 1000 * r**3 / 3, 7.1679956312),
    (bec.Grid((-40, 40), 513, "sine"), 9, 0, lambda r: -2 * r**1.5, -0.2112482975),
    (bec.Grid([(-8, 8)] * 2, 65, "sine"), 0, None, lambda r: 60 * r ** (5 / 3), 7.9388391778),
]


@pytest.mark.parametrize("method", ["pam", "auto", "trust-regions"])
@pytest.mark.parametrize(("grid", "beta", "potential", "e", "energy"), KNOWN)
def test_known_energies(grid, beta, potential, e, energy, method):
    result = solve(bec.Condensate(grid, beta, potential, terms=[Local(e)]), method=method)
    assert result.success and result.fun == pytest.approx(energy, abs=1e-9)
    assert "Theory" not in result.message and "collapsed" not in result.message


def test_a_droplet_is_bound_without_a_trap():
    grid = bec.Grid([(-10, 10)] * 3, 49, "sine")
    droplet = bec.Condensate(grid, -300, 0, terms=[bec.LeeHuangYang(2500)])
    state = droplet.state(solve(droplet).x)
    assert state.energy == pytest.approx(-0.1980300602, abs=1e-9)
    parts = state.energies
    assert sum(parts.values()) == pytest.approx(state.energy)
    mu = parts["kinetic"] + 2 * parts["interaction"] + 2.5 * parts["lee_huang_yang"]
    assert state.chemical_potential == pytest.approx(mu)


def test_the_logarithmic_equation_has_a_gaussian():
    # For e = −ρ·log ρ the minimum is ρ = √(2/π)·exp(−2x²), with E = 1 + log(π/2)/2.
    gas = bec.Condensate(
        bec.Grid((-6, 6), 97, "sine"), 0, 0, terms=[Local(lambda r: -r * anp.log(r))]
    )
    assert solve(gas, tol=1e-6).fun == pytest.approx(1 + np.log(np.pi / 2) / 2, abs=1e-8)


CASES = {
    "rotation": (PLANE, [[0.0]], {"rotation": 0.4}),
    "mixture": (LINE, [[9.0, 3], [3, 5]], {"populations": [0.3, 0.9]}),
    "spinor": (LINE, np.ones((3, 3)), {"magnetization": 0.2, "terms": [bec.SpinExchange(2)]}),
    "dipoles": (bec.Grid([(-5, 5)] * 3, 12, "fourier"), [[9.0]], {"dipolar": 1}),
}


@pytest.mark.filterwarnings("ignore::spherepam.bec.GridWarning")
@pytest.mark.parametrize("case", CASES)
def test_a_square_of_the_density_is_the_contact_interaction(case):
    grid, beta, options = CASES[case]
    terms = [*options.get("terms", ()), Local(lambda r: 10 * r**2)]
    local = bec.Condensate(grid, beta, **options | {"terms": terms})
    contact = bec.Condensate(grid, np.add(beta, 20), **options)
    x, p = local.random_point(0), local.random_point(1)
    assert np.allclose(local.hessp(x, p), contact.hessp(x, p))
    ours, theirs = (q.state(solve(q, q.initial_point()).x) for q in (local, contact))
    assert ours.energy == pytest.approx(theirs.energy, rel=1e-9)
    assert np.allclose(ours.chemical_potential, theirs.chemical_potential, rtol=1e-5)


def test_derivatives_agree_with_autograd_and_are_finite_where_the_density_vanishes():
    terms = [bec.LeeHuangYang(5), Local(lambda r: -(r**1.5)), Local(lambda r: 3 * r)]
    with_terms, without = (bec.Condensate(LINE, np.eye(2), terms=t) for t in (terms, []))
    x, p = np.random.default_rng(0).normal(size=(2, without.n))

    def energy(x):
        rho = anp.sum(x.reshape(2, -1) ** 2, axis=0) / LINE.cell_volume
        return anp.sum(2 * rho**2.5 - rho**1.5 + 3 * rho) * LINE.cell_volume

    assert with_terms(x) - without(x) == pytest.approx(energy(x))
    assert (-with_terms)(x) == pytest.approx(-with_terms(x))
    assert np.allclose(with_terms.gradient(x) - without.gradient(x), grad(energy)(x))
    assert np.allclose(with_terms.hessp(x, p) - without.hessp(x, p), make_hvp(energy)(x)[0](p))
    assert np.allclose(with_terms.hessp(0 * x, p) - without.hessp(0 * x, p), 6 * p)


def iterations(grid, beta, *terms):
    gas = bec.Condensate(grid, beta, terms=terms)
    return solve(gas, gas.initial_point(), method="pcg", tol=1e-6).nit


def test_iterations_do_not_grow_with_the_grid():
    coarse, fine = (iterations(bec.Grid((-8, 8), n), 0, bec.LeeHuangYang(400)) for n in (129, 4097))
    assert fine <= 1.3 * coarse


def test_on_a_spectral_grid_it_converges_as_the_contact_interaction_does():
    grid = bec.Grid([(-8, 8)] * 2, 129, "sine")
    assert iterations(grid, 0, bec.LeeHuangYang(400)) <= 1.3 * iterations(grid, 100)


def test_a_droplet_is_no_collapse_even_where_the_grid_does_not_resolve_it():
    grid = bec.Grid([(-10, 10)] * 3, 11, "sine")
    droplet = bec.Condensate(grid, -300, 0, terms=[bec.LeeHuangYang(1200)])
    result = solve(droplet)
    assert "collapsed" not in result.message and not droplet.is_spurious(result.x)
    with pytest.warns(bec.GridWarning, match=r"does not resolve.*more points\.$"):
        droplet.state(result.x)


def test_a_box_that_squeezes_a_droplet_warns():
    terms = [Local(lambda r: -2 * r**1.5)]
    droplet = bec.Condensate(bec.Grid((-8, 8), 65, "sine"), 9, 0, terms=terms)
    with pytest.warns(bec.GridWarning, match="enlarge"):
        droplet.state(solve(droplet).x)


def test_a_dipolar_droplet_across_a_periodic_boundary_is_an_artefact():
    grid = bec.Grid([(-6, 6)] * 3, 24, "fourier")
    droplet = bec.Condensate(grid, 50, 0, dipolar=30, terms=[bec.LeeHuangYang(50)])
    psi = np.exp(-sum(r**2 for r in grid.coordinates) / 2)
    whole, split = droplet.point(psi), droplet.point(np.roll(psi, 12, axis=0))
    assert droplet(split) < droplet(whole) and droplet.remark(whole) == ""
    assert droplet.is_spurious(split) and "periodic boundary" in droplet.remark(split)
    with pytest.warns(bec.GridWarning, match="along x: .*periodic boundary"):
        droplet.state(split)


def test_a_local_attraction_may_collapse():
    gas = bec.Condensate(LINE, 1, terms=[Local(lambda r: -20 * r**3)])
    result = solve(gas)
    assert "collapsed" in result.message
    with pytest.warns(bec.GridWarning, match="collapses"):
        gas.state(result.x)


def test_each_term_keeps_its_own_closure_in_every_copy():
    gases = [bec.Condensate(LINE, 0, terms=[Local(lambda r: g * r**2)]) for g in (1.0, 100.0)]  # noqa: B023
    expected = solve(bec.Condensate(LINE, 2)).fun
    for gas in gases[0], copy.deepcopy(gases[0]), pickle.loads(pickle.dumps(gases[0])):
        assert solve(gas).fun == pytest.approx(expected)


def reads_a_global(rho):
    return STRENGTH * rho**3


def test_a_global_is_copied_and_data_out_of_reach_is_watched(monkeypatch):
    class Settings:
        g = 1.0

    gas = bec.Condensate(LINE, 0, terms=[Local(reads_a_global)])
    term, before = Local(lambda r: Settings.g * r**3), gas(gas.initial_point())
    monkeypatch.setitem(globals(), "STRENGTH", 2.0)
    Settings.g = 2.0
    assert gas(gas.initial_point()) == before
    with pytest.raises(ValueError, match="has changed"):
        bec.Condensate(LINE, 0, terms=[term])


def test_an_imported_primitive_keeps_its_derivative():
    log = anp.log
    gas = bec.Condensate(bec.Grid((-8, 8), 65, "sine"), 0, terms=[Local(lambda r: r * log(1 + r))])
    for same in gas, pickle.loads(pickle.dumps(gas)):
        assert solve(same).fun == pytest.approx(0.8103512, abs=1e-7)


class Wrong(bec.Term):
    def equation_of_state(self, density):
        return density**3, 3 * density**2, 3 * density**2


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda: Local(3), "function of the density"),
        (lambda: Local(lambda r: anp.sum(r**3)), "entry by entry"),
        (lambda: Local(lambda r: r**3 if r > 1 else r), "where in place of an if"),
        (lambda: Local(lambda r: anp.sqrt(r - 1)), "finite"),
        (lambda: Local(lambda r: 1j * r**3), "real"),
        (lambda: bec.LeeHuangYang(np.nan), "gamma"),
        (Wrong, "rho . e'' that disagrees"),
    ],
)
def test_a_faulty_term_is_refused(term, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bec.Condensate(LINE, 0, terms=[term()])


@pytest.mark.parametrize("direction", [(0, 0, -3), (2, 0, 0), (1, 0, 1), (1, -2, 3)])
def test_dipoles_along_the_axis_of_a_tilted_gaussian(direction):
    # Its energy is −g·f(κ)/(3·√(2π)·σ_r²·σ_z), where κ = σ_r/σ_z are the widths of φ.
    radial, axial = 0.9, 1.3
    kappa, root = radial / axial, np.sqrt(1 - (radial / axial) ** 2)
    f = (1 + 2 * kappa**2) / root**2 - 3 * kappa**2 * np.arctanh(root) / root**3
    grid = bec.Grid([(-6, 6), (-6.5, 6.5), (-7, 7)], [32, 35, 36], ["fourier", "sine", "fd"])
    gas = bec.Condensate(grid, 0, dipolar=1, polarization=direction)
    turn = Rotation.align_vectors([[0, 0, 1]], [np.divide(direction, np.linalg.norm(direction))])[0]

    def gaussian(*r):
        u, v, w = np.tensordot(turn.as_matrix(), r, 1)
        return np.exp(-(u**2 + v**2) / (2 * radial**2) - w**2 / (2 * axial**2))

    expected = -f / (3 * np.sqrt(2 * np.pi) * radial**2 * axial)
    assert gas.state(gas.point(gaussian)).energies["dipolar"] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("direction", [(0, 0, 0), (0, 1), "z"])
def test_a_polarization_must_be_a_direction(direction):
    with pytest.raises((ValueError, TypeError), match="polarization"):
        bec.Condensate(bec.Grid([(-1, 1)] * 3, 5), 0, dipolar=1, polarization=direction)


def test_a_droplet_of_two_components():
    e = bec.LocalEnergy(lambda a, b: -0.2 * (10 * a + 12 * b) ** 1.5, per_component=True)
    grid, beta = bec.Grid((-30, 30), 257, "sine"), [[10, -9], [-9, 12]]
    droplet = bec.Condensate(grid, beta, 0, populations=[0.6, 0.4], terms=[e])
    result = sp.minimize_sphere(droplet)
    assert result.fun == pytest.approx(-4.7849939928, abs=1e-9)
    assert sum(droplet.state(result.x).energies.values()) == pytest.approx(result.fun)


@pytest.mark.parametrize("points", [65, 4501])
def test_a_quadratic_energy_of_two_densities_is_a_contact_interaction(points):
    """These components separate, so the search is needed. The larger grid has coarse levels."""
    grid = bec.Grid((-8, 8), points, "sine")
    e = bec.LocalEnergy(lambda a, b: 20 * a**2 + 90 * a * b + 25 * b**2, per_component=True)
    local = bec.Condensate(grid, np.zeros((2, 2)), terms=[e, bec.LeeHuangYang(3)])
    contact = bec.Condensate(grid, [[40, 90], [90, 50]], terms=[bec.LeeHuangYang(3)])
    ours, expected = sp.minimize_sphere(local), sp.minimize_sphere(contact)
    assert ours.fun == pytest.approx(expected.fun, abs=1e-9)
    frequencies = contact.modes(expected.x, 3).frequencies
    assert local.modes(ours.x, 3).frequencies == pytest.approx(frequencies, rel=1e-5)


def test_the_wrong_number_of_densities_is_refused():
    with pytest.raises(TypeError, match="per_component=True"):
        bec.LocalEnergy(lambda a, b: a * b)
    e = bec.LocalEnergy(lambda a, b: a * b, per_component=True)
    with pytest.raises(TypeError, match="must take 3 argument"):
        bec.Condensate(bec.Grid((-8, 8), 17), np.eye(3), terms=[e])
