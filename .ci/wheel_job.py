"""Print a setting of the wheel jobs, as pyproject.toml has it.

The argument is `test-command` or `test-sources`, or else `newest` or `oldest` for what a job
installs beside the wheel. `oldest` pins the package's own needs to the least that it allows.
"""

import sys
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
project, job, wanted = settings["project"], settings["tool"]["cibuildwheel"], sys.argv[1]
needs = [need for need in project["dependencies"] if ";" not in need]
others = [need for extra in job["test-extras"] for need in project["optional-dependencies"][extra]]
answers = {
    "test-command": [job["test-command"]],
    "test-sources": job["test-sources"],
    "newest": needs + others + job["test-requires"],
    "oldest": [need.replace(">=", "==") for need in needs] + others + job["test-requires"],
}
sys.stdout.write(" ".join(answers[wanted]))
