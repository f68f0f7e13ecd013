"""The small files that name the columns of a chain which lies beside them."""

import glob
import re
from pathlib import Path

_NUMBERED = re.compile(r"([._]\d+)?\.txt(\.\w+)?$")
_CODA_CHAIN = re.compile(r"(chain)?\d*\.(txt|out)(\.\w+)?$", re.IGNORECASE)
_CODA_INDEX = re.compile(r"(index\.txt|\.ind)$", re.IGNORECASE)


def paramnames(chain: Path) -> Path | None:
    """Find GetDist's ``root.paramnames`` for ``root_1.txt``."""
    found = chain.with_name(_NUMBERED.sub("", chain.name) + ".paramnames")
    if found.is_file():
        return found
    # MontePython dates each chain, and names the columns once for the folder.
    others = sorted(chain.parent.glob("*_.paramnames")) if "__" in chain.name else []
    return others[0] if len({path.read_bytes() for path in others}) == 1 else None


def coda_index(chain: Path) -> Path | None:
    """Find ``CODAindex.txt`` for ``CODAchain1.txt``, or what BUGS calls it."""
    stem = _CODA_CHAIN.sub("", chain.name)
    found = (chain.with_name(stem + end) for end in ("index.txt", "Index.txt", ".ind"))
    return next((path for path in found if path.is_file() and path != chain), None)


def chains_for(path: Path) -> list[Path]:
    """Give the files of draws that a path stands for: itself, unless it only describes others."""
    if path.suffix in (".paramnames", ".ranges"):
        return []
    if not _CODA_INDEX.search(path.name):
        return [path]
    beside = path.parent.glob(glob.escape(_CODA_INDEX.sub("", path.name)) + "*")
    return [
        each for each in beside if _CODA_CHAIN.search(each.name) and coda_index(each) == path
    ] or [path]


def rows(path: Path | None) -> list[list[str]]:
    """Split each line into words."""
    lines = path.read_text("utf-8-sig", "replace").splitlines() if path else []
    return [line.split() for line in lines if line.strip() and not line.startswith("#")]
