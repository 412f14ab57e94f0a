"""Builds wheels into dist/, through our own CMake project and Zig."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from wheels.pythons import RELEASES, ROOT, WORK, pip, posix_headers, python_tag, windows_python


class Platform(NamedTuple):
    zig_target: str
    wheel_tag: str
    module_suffix: str  # with a place for the Python version, as in 311


PLATFORMS = {
    "linux-x86_64": Platform(
        "x86_64-linux-gnu.2.17", "manylinux_2_17_x86_64", ".cpython-{}-x86_64-linux-gnu.so"
    ),
    "linux-aarch64": Platform(
        "aarch64-linux-gnu.2.17", "manylinux_2_17_aarch64", ".cpython-{}-aarch64-linux-gnu.so"
    ),
    "windows-x86_64": Platform("x86_64-windows-gnu", "win_amd64", ".cp{}-win_amd64.pyd"),
    "macos-arm64": Platform("aarch64-macos.11.0", "macosx_11_0_arm64", ".cpython-{}-darwin.so"),
    "macos-x86_64": Platform("x86_64-macos.11.0", "macosx_11_0_x86_64", ".cpython-{}-darwin.so"),
}


def _definitions(platform: Platform, version: str) -> dict[str, str | Path]:
    digits, home = version.replace(".", ""), windows_python(version)
    is_windows = "windows" in platform.zig_target
    definitions: dict[str, str | Path] = {
        "CMAKE_TOOLCHAIN_FILE": ROOT / "wheels" / "zig.cmake",
        "CMAKE_CXX_COMPILER_LAUNCHER": "",  # ccache does not know Zig
        "CORRMAX_AVX512": "ON" if platform is PLATFORMS["linux-x86_64"] else "OFF",
        "CORRMAX_ZIG_TARGET": platform.zig_target,
        "CORRMAX_PYTHON_HEADERS": home / "include" if is_windows else posix_headers(version),
        "CORRMAX_PYTHON_SUFFIX": platform.module_suffix.format(digits),
    }
    if is_windows:
        definitions["CORRMAX_PYTHON_LIBRARY"] = home / "libs" / f"python{digits}.lib"
    return definitions


def build(name: str, version: str) -> Path:
    """One wheel. A platform's Pythons share a build folder, so only the bindings compile again."""
    platform, tag = PLATFORMS[name], python_tag(version)
    settings = {f"cmake.define.{k}": v for k, v in _definitions(platform, version).items()}
    settings |= {"build-dir": WORK / name, "install.strip": "false"}  # the linker has stripped it
    flags = [f"--config-settings={key}={value}" for key, value in settings.items()]
    with tempfile.TemporaryDirectory(dir=WORK) as scratch:
        pip("wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", scratch, *flags, ROOT)
        tags = ["--python-tag", tag, "--abi-tag", tag, "--platform-tag", platform.wheel_tag]
        retag = [sys.executable, "-m", "wheel", "tags", *tags, *Path(scratch).glob("*.whl")]
        file = subprocess.check_output(retag, text=True).strip()
        (ROOT / "dist").mkdir(exist_ok=True)
        return Path(scratch, file).replace(ROOT / "dist" / file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platform", nargs="+", choices=PLATFORMS, default=PLATFORMS)
    parser.add_argument("--python", nargs="+", choices=RELEASES, default=RELEASES)
    arguments = parser.parse_args()
    for name in arguments.platform:
        for version in arguments.python:
            print(build(name, version).relative_to(ROOT), flush=True)


if __name__ == "__main__":
    main()
