"""Which measurements give away a forged Swiss bank note? Pass a file name to save a plot."""

import sys

import corrmax as cm

genuine = cm.datasets.load("banknotes", "genuine")
forged = cm.datasets.load("banknotes", "forged")

result = cm.partition(genuine, forged[0], rng=1)
print(result)

leading = sorted(result.rows(), key=lambda row: -row["share"])[:3]
names = ", ".join(row["variable"] for row in leading)
print(f"\nThe forgery shows in: {names} ({sum(row['share'] for row in leading):.0%} of D²).")

if len(sys.argv) > 1:
    result.plot().figure.savefig(sys.argv[1], dpi=110)
    print(f"Plot saved as {sys.argv[1]}")
