"""Run the manual's worked examples, and write their output and their figures into it.

Run: python -m benchmarks pages [PAGE ...]
"""

import argparse
import contextlib
import io
import re
import tempfile
import textwrap
import warnings

import matplotlib.pyplot as plt

from benchmarks import ROOT

# A Python block, and the output or the figure straight after it.
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```|\n!\[.*?\]\((.*?)\))?", re.DOTALL)


def worked_pages():
    """The pages on which a Python block is followed by its output or by a figure."""
    return [
        page
        for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
        if any(block.lastindex > 1 for block in BLOCK.finditer(page.read_text()))
    ]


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "pages", nargs="*", metavar="PAGE", help="default: all that show an output or a figure"
    )
    pages = [ROOT / name for name in parser.parse_args().pages] or worked_pages()
    for page in pages:
        if not page.is_file():
            parser.error(f"there is no page {page}")
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # Pages write files.
        for page in pages:
            refresh(page)


if __name__ == "__main__":
    main()
