"""Print pip constraints that hold each dependency to the lowest release that it declares."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for group in project["dependencies"], *(extras[name] for name in ("plot", "dask", "formats")):
    for requirement in group:
        if floor := re.match(r"([\w.-]+)>=([\d.]+)", requirement):
            print(f"{floor[1]}=={floor[2]}")
