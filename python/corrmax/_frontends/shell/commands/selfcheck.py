"""corrmax selfcheck"""

import argparse
from typing import cast

from corrmax._base.types import Row
from corrmax._frontends.shell import arguments as flags
from corrmax._resampling.engine import build_info

_EXAMPLES = """
    corrmax selfcheck
"""


def register(commands: flags.Commands) -> None:
    summary = "confirm this installation, by comparing seeded analyses with known values"
    parser = flags.add_command(commands, "selfcheck", _run, summary, _EXAMPLES)
    parser.usage = "%(prog)s"
    parser.set_defaults(output=None)


def _run(_: argparse.Namespace) -> object:
    from corrmax._frontends.selfcheck.api import TOLERANCE, selfcheck

    # First, so that it is there to report even if an analysis should crash.
    for name, value in build_info().items():
        print(f"{name:10}{', '.join(value) if isinstance(value, list) else value}", flush=True)
    report = selfcheck()
    checks = cast(list[Row], report["checks"])
    print(f"\n{'check':18}{'target':10}relative difference")
    for row in checks:
        difference = "undefined" if row["difference"] is None else f"{row['difference']:.0e}"
        print(
            f"{row['check']:18}{row['target']:10}{difference}{'' if row['passed'] else '  FAILED'}"
        )
    if not report["passed"]:
        raise ValueError(
            "Some results differ from their known values. Do not rely on this installation, and "
            "report all of this output."
        )
    return f"\nAll {len(checks)} checks agree with their known values, to {TOLERANCE:.0e}.\n"
