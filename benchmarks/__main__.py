"""Check each job's answer against its peers, then print how their times compare.

A ratio to a peer depends on the processor, so the resampling jobs are judged only by --earlier.
"""

import argparse
import importlib
import os

import corrmax as cm
from benchmarks import earlier, grid, picture

SUITES = (
    "partition",
    "grid",
    "cases",
    "screen",
    "untidy",
    "mixed",
    "means",
    "partitioned",
    "simulation",
    "distance",
    "correlation",
    "importance",
    "ratio",
    "reader",
    "startup",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"none, or any of {SUITES}")
parser.add_argument("--plot", metavar="FILE", help="save the plot of the suite grid")
parser.add_argument("--earlier", metavar="PYTHON", help="compare with the corrmax of this Python")
arguments = parser.parse_args()
suites = [name for name in arguments.suites or SUITES if name != "none"]
if unknown := set(suites) - set(SUITES):
    parser.error(f"no such suite: {', '.join(sorted(unknown))}")
if arguments.plot and "grid" not in suites:
    parser.error("--plot needs the suite grid")

os.environ["CORRMAX_WORKERS"] = "1"  # for the calls that have no `workers`
print(cm.build_info(), end="\n\n")
print("| Job | corrmax | Compared with | Ratio | Target |\n| --- | --- | --- | --- | --- |")
for suite in suites:
    importlib.import_module(f"benchmarks.{suite}").run()
if arguments.earlier:
    earlier.run(arguments.earlier)
if arguments.plot:
    picture.save(arguments.plot, grid.by_variables)
