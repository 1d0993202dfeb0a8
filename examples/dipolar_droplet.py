"""A droplet of dysprosium holds itself together with no trap. It draws dipolar_droplet.png.

The dipoles attract head to tail, and quantum fluctuations stop the collapse. Lengths are in
micrometres, and energies in units of ħ²/(m·µm²).
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.constants import atomic_mass, h, hbar, micro, physical_constants

import spherepam as sp
from spherepam import bec

# From a separate program, which shares no code with spherepam: SciPy's L-BFGS on the same grid,
# with the dipolar kernel cut off on a sphere and the density padded with zeros.
REFERENCE = -11.1950738

bohr = physical_constants["Bohr radius"][0] / micro
atoms, a, a_dd = 4000, 70 * bohr, 130.8 * bohr  # dysprosium-164
hertz = hbar**2 / (163.93 * atomic_mass * micro**2) / h
# The last factor is the series of Re Q5 to second order, as in the reference.
gamma = 128 / 3 * np.sqrt(np.pi * a**5 * atoms**3) * (1 + 1.5 * (a_dd / a) ** 2)

droplet = bec.Condensate(
    bec.Grid([(-1.2, 1.2), (-1.2, 1.2), (-5, 5)], points=[33, 33, 49], scheme="sine"),
    beta=4 * np.pi * atoms * a,
    potential=0,
    dipolar=3 * atoms * a_dd,
    terms=[bec.LeeHuangYang(gamma)],
)
result = sp.minimize_sphere(droplet, tol=1e-6)
state = droplet.state(result.x)

parts = state.energies
print(f"energy {state.energy:.7f}, against the reference {REFERENCE}")
print(f"E/h = {state.energy * hertz:.1f} Hz and mu/h = {state.chemical_potential * hertz:.1f} Hz")
print(f"widths: {state.widths.round(3)} um, about the centre {state.centre_of_mass.round(3)}")
assert result.success and abs(state.energy - REFERENCE) < 1e-6

# The virial theorem: at a minimum, a change of scale leaves the energy unchanged to first order.
pairs = parts["interaction"] + parts["dipolar"]
virial = 2 * parts["kinetic"] + 3 * pairs + 4.5 * parts["lee_huang_yang"]
print(f"virial / kinetic energy: {virial / parts['kinetic']:.1e}")
assert abs(virial) < 1e-3 * parts["kinetic"]

figure, axes = plt.subplots(1, 2, figsize=(7.5, 4), layout="compressed", width_ratios=[2, 1])
state.plot(axes, column=True)
figure.savefig("dipolar_droplet.png", dpi=110)
