"""Gather all that an offline install needs into one folder.

    python deploy/offline/build_wheelhouse.py [FOLDER]

Run it with a network, on the same system, processor and Python release as the cart's.
"""

import argparse
import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

from install import MANIFEST, REQUIREMENTS, this_platform


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("wheelhouse"))
    folder, here = parser.parse_args().folder, Path(__file__).resolve().parent
    if folder.exists() and any(folder.iterdir()):
        sys.exit(f"{folder} is not empty; remove it, or name another folder")
    if subprocess.call([sys.executable, "-m", "pip", "wheel", "--wheel-dir", folder, here.parents[1]]):
        sys.exit("pip could not gather the wheels")
    pins = []
    for wheel in sorted(folder.glob("*.whl")):
        name, version, *_ = wheel.name.split("-")
        pins.append(f"{name}=={version} --hash=sha256:{hashlib.sha256(wheel.read_bytes()).hexdigest()}\n")
    (folder / REQUIREMENTS).write_text("".join(pins), encoding="utf-8")
    (folder / MANIFEST).write_text(json.dumps({"platform": this_platform()}), encoding="utf-8")
    shutil.copy(here / "install.py", folder)
    print(f"Copy {folder} to the cart, and run there: python {Path(folder.name) / 'install.py'} TARGET")


if __name__ == "__main__":
    main()
