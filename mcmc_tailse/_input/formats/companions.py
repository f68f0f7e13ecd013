"""The small files that describe a chain which lies beside them."""

import glob
import re
from pathlib import Path

_TEXT = re.compile(r"\.txt(\.\w+)?$")
_CHAIN_NUMBER = re.compile(r"[._]\d+$")
_CODA_CHAIN = re.compile(r"(chain)?\d*\.(txt|out)(\.\w+)?$", re.IGNORECASE)
_CODA_INDEX = re.compile(r"(index\.txt|\.ind)$", re.IGNORECASE)
# What JAGS writes for a monitor that pools the chains, or that keeps only a mean.
_CODA_SUMMARY = re.compile(r"(chain0|index0|table\d+)\.txt(\.\w+)?$")
# What GetDist, CosmoMC, MontePython and Cobaya write under the same root as their chains.
_NO_DRAWS = (
    *(".paramnames", ".ranges", ".ini", ".inputparams", ".likelihoods", ".covmat", ".bestfit"),
    *(".converge_stat", ".chk", ".py_mcsamples", ".yaml", ".progress", ".checkpoint", ".locked"),
)


def paramnames(chain: Path) -> Path | None:
    """Find GetDist's ``root.paramnames`` for ``root.txt``, or else for ``root_1.txt``."""
    stem = _TEXT.sub("", chain.name)
    # A root may itself end in a number, so the whole stem is tried first.
    for root in (stem, _CHAIN_NUMBER.sub("", stem) if stem != chain.name else stem):
        if (names := chain.with_name(f"{root}.paramnames")).is_file():
            return names
    # MontePython dates each chain, and names the columns once for the folder.
    others = sorted(chain.parent.glob("*_.paramnames")) if "__" in chain.name else []
    return others[0] if len({path.read_bytes() for path in others}) == 1 else None


def properties(names_file: Path) -> dict[str, str]:
    """Read GetDist's ``root.properties.ini``, if there is one beside ``root.paramnames``."""
    path = names_file.with_suffix(".properties.ini")
    settings = (" ".join(words).partition("=") for words in rows(path if path.is_file() else None))
    return {name.strip(): value.partition("#")[0].strip() for name, _, value in settings}


def coda_index(chain: Path) -> Path | None:
    """Find ``CODAindex.txt`` for ``CODAchain1.txt``, or what BUGS calls it."""
    stem = _CODA_CHAIN.sub("", chain.name)
    candidates = (chain.with_name(stem + end) for end in ("index.txt", "Index.txt", ".ind"))
    return next((path for path in candidates if path.is_file() and path != chain), None)


def chains_for(path: Path) -> list[Path]:
    """Give the files of draws that a path stands for: itself, unless it only describes others."""
    if path.suffix in _NO_DRAWS[:2] or (path.suffix in _NO_DRAWS and _lies_beside_chains(path)):
        return []
    if _is_coda_summary(path):
        return []
    if not _CODA_INDEX.search(path.name):
        return [path]
    beside = path.parent.glob(glob.escape(_CODA_INDEX.sub("", path.name)) + "*")
    chains = (each for each in beside if _CODA_CHAIN.search(each.name))
    return [c for c in chains if coda_index(c) == path and not _is_coda_summary(c)] or [path]


def _is_coda_summary(path: Path) -> bool:
    if not (match := _CODA_SUMMARY.search(path.name)):
        return False
    index = "index.txt" if match[1].startswith("table") else "index0.txt"
    return path.with_name(path.name[: match.start()] + index).is_file()


def _lies_beside_chains(path: Path) -> bool:
    root = glob.escape(_CHAIN_NUMBER.sub("", path.name.partition(".")[0]))
    return path.is_file() and any(path.parent.glob(f"{root}*.txt*"))


def rows(path: Path | None) -> list[list[str]]:
    """Split each line into words."""
    lines = path.read_text("utf-8-sig", "replace").splitlines() if path else []
    return [line.split() for line in lines if line.strip() and not line.startswith("#")]
