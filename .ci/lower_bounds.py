"""Print pip constraints that hold each dependency at the lower bound that pyproject.toml states."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
for requirement in (*project["dependencies"], *project["optional-dependencies"]["cluster"]):
    if not (bound := re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)):
        sys.exit(f"{requirement} states no lower bound")
    print(f"{bound[1]}=={bound[2]}")
