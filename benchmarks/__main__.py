"""List the studies and the tools, or run one by its name."""

import ast
import difflib
import runpy
import sys
from itertools import groupby

from benchmarks import ROOT

USAGE = "usage: python -m benchmarks NAME [arguments]"
FOLDER = ROOT / "benchmarks"


def scripts():
    """Map each name to its file. Files are read, not imported, so no sampler need be installed."""
    paths = [*FOLDER.glob("studies/**/*.py"), FOLDER / "speed.py", *FOLDER.glob("tools/*.py")]
    return {
        path.stem: path
        for path in sorted(paths, key=lambda path: (topic(path), path.stem))
        if '\nif __name__ == "__main__":' in path.read_text(encoding="utf-8")
    }


def topic(path):
    return "studies/timing" if path.parent == FOLDER else path.parent.relative_to(FOLDER).as_posix()


def listing(found):
    width, lines = max(map(len, found)), [USAGE]
    for heading, paths in groupby(found.values(), topic):
        lines += ["", f"{heading}:"]
        for path in paths:
            docstring = ast.get_docstring(ast.parse(path.read_bytes()))
            lines.append(f"  {path.stem:{width}}  {docstring.splitlines()[0].replace('``', '')}")
    return "\n".join(lines)


def main():
    found = scripts()
    if len(sys.argv) == 1 or sys.argv[1] in ("-h", "--help"):
        print(listing(found))
        return
    name = sys.argv.pop(1)
    if name not in found:
        guess = "".join(f" Try {near!r}." for near in difflib.get_close_matches(name, found, 1))
        print(
            f"No study or tool is called {name!r}.{guess} `python -m benchmarks` lists them.",
            file=sys.stderr,
        )
        sys.exit(2)
    module = ".".join(found[name].relative_to(ROOT).with_suffix("").parts)
    # The script must stand in as __main__, since that is where a pool looks for its functions.
    runpy.run_module(module, run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
