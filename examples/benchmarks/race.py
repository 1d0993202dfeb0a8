"""Race every method over the collection, and say which is the quickest on each family.

    python examples/benchmarks/race.py [--small]

It prints two tables in Markdown, lists the problems on which "auto" and
"pam" lose, and saves collection_profiles.png. It needs the plot extra, and about four minutes.
"""

import argparse
import collections
import statistics

import matplotlib.pyplot as plt

import spherepam as sp

SECONDS = 1.0
"""The limit on a run. One that does not converge is charged all of it."""
FAR_BEHIND = 3
"""A factor in time that noise on a quiet machine does not explain."""
SMALL = ["paper/1d-beta250-10", "eigenvalues/sine-min", "entanglement/w-3"]


def slowness(rows):
    """For each method, the geometric mean of its times over that of the quickest method."""
    means = {
        method: statistics.geometric_mean(row["time"] if row["success"] else SECONDS for row in own)
        for method, own in grouped(rows, lambda row: row["method"]).items()
    }
    return {method: mean / min(means.values()) for method, mean in means.items()}


def grouped(rows, key):
    groups = collections.defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def print_table(head, lines):
    for cells in (head, ["---"] * len(head), *lines):
        print("| " + " | ".join(cells) + " |")
    print()


def print_families(race):
    families = grouped(race.rows, lambda row: sp.collection.info(row["problem"])["family"])
    lines = []
    for family, rows in families.items():
        factors = slowness(rows)
        first, *others = sorted(factors, key=factors.get)
        runners_up = ", ".join(f"{method} {factors[method]:.1f}" for method in others[:2])
        usual = (f"{factors[method]:.1f}" for method in ("auto", "pam", "trust-regions"))
        lines.append([family, first, runners_up, *usual])
    print_table(["family", "quickest", "next", "auto", "pam", "trust-regions"], lines)


def print_methods(race):
    tallies = collections.defaultdict(collections.Counter)
    for row, result in zip(race.rows, race.results, strict=True):
        minimum = sp.collection.info(row["problem"])["minimum"]
        error = (row["fun"] - minimum) / max(abs(minimum), 1)
        assert not error < -1e-8, f"{row} is below the best known value"
        lowest = row["success"] and error < 1e-6
        tallies[row["method"]].update(
            runs=1, refused=result.x is None, converged=row["success"], lowest=lowest
        )
    head = ["runs", "refused", "converged", "lowest"]
    lines = [[method, *(f"{tally[name]:d}" for name in head)] for method, tally in tallies.items()]
    print_table(["method", *head], lines)


def print_losses(race):
    for method in ("auto", "pam"):
        print(f"{method} fails, or takes over {FAR_BEHIND} times as long as the quickest, on:")
        for name, rows in grouped(race.rows, lambda row: row["problem"]).items():
            factors = slowness(rows)
            failed = sum(not row["success"] for row in rows if row["method"] == method)
            if failed or factors[method] > FAR_BEHIND:
                quickest = min(factors, key=factors.get)
                print(f"  {name}: {factors[method]:.1f} times {quickest}, {failed} failed")


def draw_profiles(race):
    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4.8), layout="constrained")
    race.plot_profile(left).set(title="Converged", xlim=(1, 64))
    race.plot_profile(right, cost="work", within=1e-6)
    right.set(title="Converged to the lowest value found", xlim=(1, 64))
    figure.legend(*left.get_legend_handles_labels(), loc="outside right center", frameon=False)
    for ax in (left, right):
        ax.get_legend().remove()
    figure.savefig("collection_profiles.png", dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="three problems, to try the script")
    small = parser.parse_args().small
    problems = {}
    for name in SMALL if small else [None]:
        problems |= sp.collection.load(name)
    options = {"maxtime": SECONDS / 10 if small else SECONDS}
    race = sp.compare(problems, sp.available_methods(), options=options, n_starts=3 - small, rng=0)
    print(", ".join(f"{name} {value}" for name, value in race.environment.items()), end="\n\n")
    print_families(race)
    print_methods(race)
    print_losses(race)
    draw_profiles(race)


if __name__ == "__main__":
    main()
