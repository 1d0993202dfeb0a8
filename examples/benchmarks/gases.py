"""Condensates: slow grid sizes, a supersolid, and Bogoliubov modes.

    OMP_NUM_THREADS=1 python examples/benchmarks/gases.py [--small] [--against FOLDER] [PART ...]

The parts are sizes, supersolid and modes. FOLDER holds another version of the package, which then
solves the supersolid too. Times are of the processor, and medians of interleaved runs.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time

import numpy as np

import spherepam as sp
from spherepam import bec


def seconds(function, *arguments):
    began = time.process_time()
    result = function(*arguments)
    return time.process_time() - began, result


def solved(problem, x0=None):
    result = sp.minimize_sphere(problem, x0)
    assert result.success
    return result


def rough(points, scheme):
    """A trap with noise at every point, so that coarse grids help little."""
    grid = bec.Grid([(-8, 8)] * 2, points, scheme)
    noise = np.random.default_rng(0).random(grid.shape)
    return solved(bec.Condensate(grid, 500, bec.harmonic()(*grid.coordinates) + 5 * noise))


def dipoles(points, scheme):
    grid = bec.Grid([(-8, 8)] * 3, points, scheme)
    noise = np.random.default_rng(0).random(grid.shape)
    return solved(bec.Condensate(grid, 200, bec.harmonic()(*grid.coordinates) + noise, dipolar=30))


def sizes(small, repeats):
    print("| case | points | next lucky size | ratio of times |\n|---|---|---|---|")
    cases = [
        (rough, scheme, pair) for scheme in ("sine", "fd") for pair in [(500, 501), (600, 601)]
    ]
    cases += [(dipoles, "sine", (61, 62)), (dipoles, "sine", (63, 65))]
    for solve, scheme, pair in [(rough, "sine", (32, 33))] if small else cases:
        times = [[seconds(solve, points, scheme)[0] for points in pair] for _ in range(repeats)]
        ratio = statistics.median(slow / lucky for slow, lucky in times)
        print(f"| {solve.__name__}, {scheme} | {pair[0]} | {pair[1]} | {ratio:.2f} |")


def four_droplets(x, y, z):
    return np.exp(-(x**2) / 60 - y**2 / 1.5 - z**2 / 14) * (1.2 - np.cos(2 * np.pi * x / 3.4))


def solve_supersolid(start, small):
    points = (31, 11, 11) if small else (109, 31, 33) if start == "given" else (110, 32, 34)
    grid = bec.Grid([(-12, 12), (-3, 3), (-8.5, 8.5)], points, "sine")
    trap, fluctuations = bec.harmonic(0.5, 1.4, 1.9), bec.LeeHuangYang(7650)
    gas = bec.Condensate(grid, 3700, trap, dipolar=1310, terms=[fluctuations])
    return solved(gas, gas.point(four_droplets) if start == "given" else None).fun


def supersolid(small, repeats, against):
    print(
        "| start | energy | time (s) | other's energy | its time over ours |" + "\n|" + "---|" * 5
    )
    for start in ["given"] if small else ["given", "default"]:
        ours, theirs = [], []
        for _ in range(repeats):
            ours.append(seconds(solve_supersolid, start, small))
            if against:
                command = [sys.executable, __file__, "--one", start, *["--small"] * small]
                output = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": against})
                theirs.append([float(word) for word in output.split()])
        own = statistics.median(t for t, _ in ours)
        other = " | "
        if theirs:
            other = f"{theirs[0][1]:.7f} | {statistics.median(t for t, _ in theirs) / own:.2f}"
        print(f"| {start} | {ours[0][1]:.7f} | {own:.1f} | {other} |")


def vortex(small):
    beta, side, points = (20, 6, 32) if small else (1000, 8, 192)
    gas = bec.Condensate(bec.Grid([(-side, side)] * 2, points, "fourier"), beta, rotation=0)
    x, y = gas.grid.coordinates
    cloud = np.sqrt(np.maximum(np.sqrt(beta / np.pi) - (x**2 + y**2) / 2, 0))
    return gas, sp.find_stationary(gas, cloud * (x + 1j * y) / np.sqrt(x**2 + y**2 + 0.06)).x


def cigar(small):
    """10,000 atoms of rubidium-87 at 3 × 2000 × 2000 Hz, in micrometres and ħ²/(m·µm²)."""
    hertz = 1 / 116.30
    grid = bec.Grid([(-190, 190), (-1.3, 1.3), (-1.3, 1.3)], [128, 16, 16], "fourier")
    trap = bec.harmonic(3 * hertz, 2000 * hertz, 2000 * hertz)
    gas = bec.Condensate(grid, 4 * np.pi * 1e4 * 100.4 * 5.29177e-5, trap)
    return gas, solved(gas).x


def modes(small, repeats):
    print("| case | modes | lowest | time (s) | over the state's time |\n|---|---|---|---|---|")
    for make, k in [(vortex, 2)] if small else [(vortex, 4), (cigar, 6)]:
        times = []
        for _ in range(repeats):
            of_state, (gas, x) = seconds(make, small)
            of_modes, found = seconds(gas.modes, x, k)
            times.append((of_modes, of_modes / of_state))
        own, ratio = np.median(times, axis=0)
        print(f"| {make.__name__} | {k} | {found.frequencies[0]:.4g} | {own:.1f} | {ratio:.1f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["sizes", "supersolid", "modes"])
    parser.add_argument("--small", action="store_true")
    parser.add_argument("--against")
    parser.add_argument("--one", help=argparse.SUPPRESS)
    given = parser.parse_args()
    count = 1 if given.small else 3
    if given.one:
        print(*seconds(solve_supersolid, given.one, given.small))
        sys.exit()
    if "sizes" in given.parts:
        sizes(given.small, count)
    if "supersolid" in given.parts:
        supersolid(given.small, count, given.against)
    if "modes" in given.parts:
        modes(given.small, count)
