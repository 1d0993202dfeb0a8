"""Dipoles in tubes, slabs and mixtures, kernels by their spectra, and slow lengths."""

import numpy as np
import pytest
import scipy.fft
from scipy.special import erfcx

import spherepam as sp
from spherepam import bec

TUBE = bec.Grid([(-6, 6), (-6, 6), (0, 6)], [33, 33, 12], ["sine", "sine", "fourier"])


@pytest.mark.parametrize(
    ("direction", "energy"), [((0, 0, 1), 1.4002027161), ((0, 1, 0), 2.0379694666)]
)
def test_an_endless_tube(direction, energy):
    dipoles = bec.Dipolar(15, direction, periodic="z")
    tube = bec.Condensate(TUBE, 100, bec.harmonic(1, 1, 0), terms=[dipoles])
    state = tube.state(sp.minimize_sphere(tube).x)
    assert state.energy == pytest.approx(energy, abs=2e-9)


@pytest.mark.parametrize("periodic", ["", "x", "z", "xy", "xz", "xyz"])
def test_tilted_dipoles_agree_with_a_far_larger_periodic_box(periodic):
    """The density has no low moments across the open axes, so its field has no long range."""
    wraps = [axis in periodic for axis in "xyz"]
    shape = [5 + a if wrap else 23 for a, wrap in enumerate(wraps)]
    grid = bec.Grid([(-6, 6)] * 3, shape, "fourier")
    n, density = np.array([2, -1, 2]) / 3, 1.0
    for r, wrap in zip(grid.coordinates, wraps, strict=True):
        density = density * (1.2 + np.cos(np.pi * r / 6 + 1) if wrap else np.exp(-(r**2) / 2))
    x, y, z = (np.sin(np.pi * r / 6) for r in grid.coordinates)
    density = density * (1 + x * y + y * z + x * z)
    padded = [m if wrap else 5 * m for m, wrap in zip(shape, wraps, strict=True)]
    k = np.ix_(*map(np.fft.fftfreq, padded, grid.spacing))
    k2 = sum(part**2 for part in k)
    kernel = 4 * np.pi * (sum(map(np.multiply, n, k)) ** 2 - k2 / 3) / np.where(k2, k2, 1)

    def energy(extra, rho):
        gas = bec.Condensate(grid, 0, 0, terms=extra)
        return gas.quartic.contract(*[np.sqrt(rho).ravel()] * 4) * 2 * grid.cell_volume

    # The form of a density of either sign, by polarization.
    source = grid.laplacian(density) if periodic != "xyz" else density
    plus, minus = np.maximum(source, 0), np.maximum(-source, 0)
    term = [bec.Dipolar(1, n, periodic=periodic)]
    ours = 2 * energy(term, plus) + 2 * energy(term, minus) - energy(term, plus + minus)
    expected = np.mean(kernel * abs(scipy.fft.fftn(source, padded)) ** 2)
    assert ours == pytest.approx(expected, abs=2e-5 * (source**2).sum())


def test_a_mixture_of_dipoles_has_the_energy_of_its_pairs():
    grid, g = bec.Grid([(-5, 5)] * 3, [9, 10, 11], "sine"), np.array([[3.0, -1], [-1, 2]])
    a, b = np.random.default_rng(0).random((2, *grid.shape))

    def energy(g, *fields):
        gas = bec.Condensate(grid, np.zeros((len(fields),) * 2), terms=[bec.Dipolar(g, (1, 0, 1))])
        return gas.quartic.contract(*[np.ravel(fields)] * 4)

    aa, bb = energy(1, a), energy(1, b)
    cross = energy(1, np.hypot(a, b)) - aa - bb
    assert energy(g, a, b) == pytest.approx(3 * aa + 2 * bb - cross)
    assert energy(2, a, b) == pytest.approx(2 * (aa + bb + cross))


def test_the_coulomb_energy_of_a_gaussian():
    def coulomb(*k):  # cut off at the distance 12
        return 2 * np.pi * 144 * np.sinc(np.sqrt(sum(q**2 for q in k)) * 6 / np.pi) ** 2

    grid = bec.Grid([(-6, 6)] * 3, 30, "sine")
    gas = bec.Condensate(grid, 0, terms=[bec.Convolution.from_spectrum(coulomb)])
    state = gas.state(gas.point(lambda x, y, z: np.exp(-(x**2 + y**2 + z**2) / 2)))
    assert state.energies["convolution"] == pytest.approx((2 * np.pi) ** -0.5, abs=1e-9)


def test_flat_dipoles_have_bogoliubovs_dispersion():
    def K(kx, ky):
        q = np.hypot(kx, ky) / 2**0.5
        return 10 * (2 - 3 * np.pi**0.5 * q * erfcx(q))

    grid = bec.Grid([(0, 5)] * 2, 13, "fourier")
    gas = bec.Condensate(grid, 0, 0, terms=[bec.Convolution.from_spectrum(K)])
    k = 2 * np.pi / 5
    expected = np.sqrt(k**2 / 2 * (k**2 / 2 + 2 * K(k, 0) / 25))
    assert gas.modes(np.ones(169), 1).frequencies == pytest.approx([expected])


def test_refusals_name_their_cause():
    line = bec.Grid((-4, 4), 17, "sine")
    for make, cause in [
        (lambda: bec.Condensate(TUBE, 1, terms=[bec.Dipolar(1, periodic="xz")]), "along x.*four"),
        (lambda: bec.Dipolar(1, periodic="w"), "made of"),
        (lambda: bec.Condensate(TUBE, 1, terms=[bec.Dipolar(np.eye(2))]), "1×1"),
        (lambda: bec.Condensate(line, 1, dipolar=1), "from_spectrum"),
        (lambda: bec.Condensate(line, 1, terms=[bec.Convolution(lambda x: x**-2)]), "from_spec"),
    ]:
        with pytest.raises(ValueError, match=cause):
            make()
    for K, cause in (np.sin, "even"), (lambda k: 1j * k, "real"), (lambda k: k**-2, "finite"):
        with pytest.raises(ValueError, match=cause):
            bec.Condensate(line, 1, terms=[bec.Convolution.from_spectrum(K)])


@pytest.mark.parametrize(("points", "scheme"), [(264, "sine"), (263, "sine"), (67, "fourier")])
def test_slow_lengths_differentiate_exactly(points, scheme):
    grid = bec.Grid([(0, 2 * np.pi)] * 2, points, scheme)
    x, y = grid.coordinates
    even = 2 if scheme == "fourier" else 2.5
    psi = np.sin(3 * x) * np.sin(even * y) + 1j * np.sin(even * x) * np.sin(3 * y)
    assert np.allclose(grid.laplacian(psi), -(9 + even**2) * psi, atol=1e-9)


@pytest.mark.parametrize("m", [261, 262])
def test_the_sine_transform_by_halves(m):
    from spherepam.bec.grids._transforms import prefers_halves, sine_transform

    values = np.random.default_rng(0).random((m, 6, m))
    for axis in 0, -1:
        assert prefers_halves(values, axis, m + 1)
        expected = scipy.fft.dst(values, 1, axis=axis, norm="ortho")
        assert np.allclose(sine_transform(values, axis), expected, atol=1e-12)
