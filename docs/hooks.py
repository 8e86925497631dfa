"""The parts of the site that are made from the code: formulas, the gallery and the commands."""

import argparse
import ast
import re
import subprocess
import sys
from base64 import b64encode
from functools import cache
from html import escape
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image
from mkdocs.structure.files import File

from ecd._cli.main import parser

FORMULA = '<p style="text-align: center"><img alt="{}" src="data:image/svg+xml;base64,{}"></p>'
EXAMPLES = Path(__file__).parents[1] / "examples"
ORDER = "permit_cost allowances carbon_price battery_or_scrubber control_room scenarios".split()  # noqa: SIM905


@cache
def outcome(name: str) -> tuple[str, bytes | None]:
    """What an example prints, and its picture."""
    with TemporaryDirectory() as folder:
        script, picture = EXAMPLES / f"{name}.py", Path(folder, f"{name}.png")
        printed = subprocess.check_output([sys.executable, script], cwd=folder, text=True)
        return printed, picture.read_bytes() if picture.exists() else None


def on_files(files: Any, config: Any) -> None:
    if unlisted := {path.stem for path in EXAMPLES.glob("*.py")} - set(ORDER):
        raise ValueError(f"add {unlisted} to ORDER")
    for name in ORDER:
        if picture := outcome(name)[1]:
            files.append(File.generated(config, f"images/{name}.png", content=picture))


def on_page_markdown(markdown: str, **_: Any) -> str:
    for mark, make in ("<!-- gallery -->", gallery), ("<!-- commands -->", commands):
        markdown = markdown.replace(mark, make()) if mark in markdown else markdown
    markdown = re.sub(r"^```(csv|json) (\S+)$", r'```\1 title="\2"', markdown, flags=re.M)
    return re.sub(r"^```math\n(.*?)\n```$", formula, markdown, flags=re.M | re.S)


def formula(found: re.Match[str]) -> str:
    """As a drawing, so that the browser needs no script, no network and no font for mathematics."""
    drawing, font = BytesIO(), FontProperties(size=14, math_fontfamily="cm")
    math_to_image(f"${found[1]}$", drawing, font, format="svg")
    return FORMULA.format(escape(found[1]), b64encode(drawing.getvalue()).decode())


def gallery() -> str:
    contents, sections = [], []
    for name in ORDER:
        source, (printed, picture) = (EXAMPLES / f"{name}.py").read_text("utf-8"), outcome(name)
        question, _, account = (ast.get_docstring(ast.parse(source)) or "").partition("\n\n")
        code = source.split('"""', 2)[2].strip()
        contents.append(f"- [{question}](#{name})")
        sections += [f"## {question} {{#{name}}}", account, f"```text\n{printed}```"]
        sections += [f"![What the example draws](images/{name}.png)"] * bool(picture)
        sections.append(f'```python title="examples/{name}.py"\n{code}\n```')
    return "\n\n".join(["\n".join(contents), *sections])


def commands() -> str:
    [choices] = (a.choices for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    flags = {name: [*map(row, own._actions[1:])] for name, own in choices.items()}
    shared = [line for line in flags["check"] if line in flags["solve"]]

    def table(lines: list[str]) -> str:
        return "\n".join(["| Argument | Meaning |", "| --- | --- |", *lines]) * bool(lines)

    sections = ["## For every command that takes a case", table(shared)]
    for name, own in choices.items():
        takes_case = set(shared) <= set(flags[name])
        places = [
            a.metavar if a.required else f"[{a.metavar}]"
            for a in own._actions
            if not a.option_strings
        ]
        job = own.description[0].upper() + own.description[1:]
        sections += [f"## ecd {name}", f"`ecd {name} {' '.join(places)}`: {job}."]
        sections.append(
            table([line for line in flags[name] if not (takes_case and line in shared)])
        )
    return "\n\n".join(sections)


def row(action: argparse.Action) -> str:
    value = action.metavar or ",".join(action.choices or ()) or action.dest.upper()
    words = [*action.option_strings, *[value] * (action.nargs != 0)]
    return f"| `{' '.join(words)}` | {action.help.replace('%%', '%')} |"
