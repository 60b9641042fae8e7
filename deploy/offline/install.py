"""Install or upgrade fieldproc from the wheelhouse that holds this file. It uses no network.

python install.py TARGET
"""

import argparse
import json
import platform
import subprocess
import sys
import venv
from pathlib import Path

MANIFEST = "wheelhouse.json"
REQUIREMENTS = "requirements.txt"


def this_platform() -> str:
    return f"Python {sys.version_info.major}.{sys.version_info.minor} on {sys.platform} {platform.machine()}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", type=Path, help="the virtual environment to make, such as /opt/fieldproc")
    target, wheelhouse = parser.parse_args().target.resolve(), Path(__file__).resolve().parent
    if not (wheelhouse / MANIFEST).exists():
        sys.exit("run the copy of this file that build_wheelhouse.py put in the wheelhouse")
    built_for = json.loads((wheelhouse / MANIFEST).read_text("utf-8"))["platform"]
    if built_for != this_platform():
        sys.exit(f"this wheelhouse is for {built_for}, but this is {this_platform()}")
    try:
        venv.create(target, with_pip=True, symlinks=sys.platform != "win32")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"can't make a virtual environment in {target}: {error}")
    programs = target / ("Scripts" if sys.platform == "win32" else "bin")
    pip = [
        programs / "python",
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "--no-index",
    ]
    pinned = ["--find-links", wheelhouse, "--require-hashes", "-r", wheelhouse / REQUIREMENTS]
    # Without --force-reinstall, a rebuilt wheel of the same version would be passed over.
    if subprocess.call([*pip, *pinned, "--force-reinstall"]):
        sys.exit("the install failed; if a hash is wrong, copy the wheelhouse again")
    print(f"Installed. Try it with: {programs / 'fieldproc'} demo")


if __name__ == "__main__":
    main()
