"""Run the benchmarks. With no arguments, also rewrite the tables and the chart in docs/."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # for every rival alike

import argparse
import platform
import re
from importlib.metadata import version
from pathlib import Path

import callers
import cliffs
import commitments
import details
import forecast_errors
import nonconvex
import online
import recommitting
import scale
import stack_records
import storage
import systems
import versus

import ecdcore

DOCS = Path(__file__).parents[1] / "docs"
PARTS = (
    "callers",
    "commitment",
    "proposals",
    "peers",
    "details",
    "cliffs",
    "nonconvex",
    "scale",
    "online",
    "errors",
    "storage",
    "records",
    "networks",
    "wind",
)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    peers = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "casadi", "highspy", "piqp", "pyscipopt")
    )
    return (
        f"Measured on {model[1] if model else platform.processor()} ({os.cpu_count()} processors, "
        f"{platform.system()}) with the {ecdcore.build} build, "
        f"Python {platform.python_version()}, {peers}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--quick", action="store_true", help="few rounds, to see that it runs")
    parser.add_argument("--write", action="store_true", help="rewrite these parts' tables")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")
    rounds, outcomes = 1 if arguments.quick else 9, []
    jobs = {
        "machine": machine,
        "peers": lambda: outcomes.extend(versus.run(rounds)) or versus.report(outcomes),
        "callers": lambda: callers.report(rounds),
        "commitment": lambda: commitments.report(arguments.quick),
        "proposals": lambda: recommitting.report(arguments.quick),
        "details": lambda: details.report(rounds),
        "cliffs": lambda: cliffs.report(min(rounds, 3)),
        "nonconvex": lambda: nonconvex.report(arguments.quick),
        "scale": lambda: scale.report(min(rounds, 5)),
        "online": lambda: online.report(arguments.quick),
        "records": lambda: stack_records.report(arguments.quick),
        "storage": lambda: storage.report(arguments.quick),
        "networks": lambda: systems.report(systems.networks, arguments.quick),
        "wind": lambda: systems.report(systems.wind, arguments.quick),
        "errors": lambda: forecast_errors.report(arguments.quick),
    }
    is_written = not arguments.quick and (arguments.write or not arguments.parts)
    for part in "machine", *(arguments.parts or PARTS):
        text = jobs[part]()
        print(text, end="\n\n", flush=True)
        if is_written:
            before, _, rest = (DOCS / "speed.md").read_text("utf-8").partition(f"<!-- {part} -->\n")
            page = f"{before}<!-- {part} -->\n{text}\n{rest[rest.index('<!-- end -->') :]}"
            (DOCS / "speed.md").write_text(page, "utf-8")
    if is_written and outcomes:
        versus.chart(outcomes, str(DOCS / "images" / "speed.png"))


if __name__ == "__main__":
    main()
