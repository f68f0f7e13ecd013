"""Run the manual's worked examples, and write their output and their figures into it.

Run: python benchmarks/pages.py [PAGE ...]
"""

import contextlib
import io
import re
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).resolve().parents[1]
PAGES = (
    "README.md",
    *(f"docs/{name}.md" for name in ("index", "tutorial", "table", "paper", "emcee", "funnel")),
)
# A Python block, and the output or the figure straight after it.
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```|\n!\[.*?\]\((.*?)\))?", re.DOTALL)


def refresh(page):
    namespace = {"__name__": "__main__"}

    def run(match):
        code, shown, figure = match.groups()
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, namespace)
        if figure:
            plt.savefig(page.parent / figure, dpi=110)
        plt.close("all")
        if shown is None:
            return match[0]
        lines = [
            textwrap.fill(line, 92, break_on_hyphens=False)
            for line in printed.getvalue().splitlines()
        ]
        return f"```python\n{code}```\n\n```text\n" + "\n".join(lines) + "\n```"

    page.write_text(BLOCK.sub(run, page.read_text()))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # Pages write files.
        for name in sys.argv[1:] or PAGES:
            refresh(ROOT / name)
