"""Print the requirements that pyproject.toml declares, one a line, for pip's --requirement."""

import argparse
import re
import tomllib
from pathlib import Path

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("groups", nargs="+", help="names of extras, `dependencies` or `build`")
parser.add_argument("--oldest", action="store_true", help="pin each to its lower bound")
given = parser.parse_args()

settings = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())
groups = {
    "build": settings["build-system"]["requires"],
    "dependencies": settings["project"]["dependencies"],
    **settings["project"]["optional-dependencies"],
}
for group in given.groups:
    for requirement in groups[group]:
        print(re.sub(r">=([^,]+).*", r"==\1", requirement) if given.oldest else requirement)
