"""A folder of numbered records. Each appears whole or not at all, and none is ever changed."""

import contextlib
import json
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mcmc_tailse._checkpoint import records
from mcmc_tailse._checkpoint.chunks import Chunk, join, storable
from mcmc_tailse._checkpoint.stored_run import GOALS_ATTR, Description, StoredRun
from mcmc_tailse._memory import check_fits

FORMAT = 1
# A checkpoint takes this once it holds a second attempt, which earlier releases would join on.
_FORMAT_WITH_ATTEMPTS = 2
MARKER, _MARKER_TEXT = "checkpoint.json", json.dumps({"format": FORMAT})
_LOCK, _UNFINISHED, _OUTCOME = "lock", "unfinished", "outcome.json"
_NOT_ENDED = {"tailse_met": 0, "tailse_reason": "it had not ended when it was last saved"}
# A killed run's workers share its lock, and need a moment to notice that it has gone.
_LOCK_SECONDS = 3


def check_format(version: Any) -> None:
    """Refuse what a later release wrote."""
    if version not in (FORMAT, _FORMAT_WITH_ATTEMPTS):
        raise ValueError(
            f"It has format {version!r}, which this mcmc-tailse does not read. Upgrade."
        )


def record_path(folder: Path, number: int) -> Path:
    """Name a record's file."""
    return folder / f"{number:06}.zip"


def count_records(folder: Path) -> int:
    """Count the records, and any gaps among them."""
    numbers = [int(path.stem) for path in folder.glob("*.zip") if path.stem.isdecimal()]
    return max(numbers, default=-1) + 1


def _read_format(marker: Path) -> Any:
    try:
        return json.loads(marker.read_bytes())["format"]
    except (ValueError, KeyError, TypeError):
        raise ValueError(
            f"{marker} is {'damaged' if marker.stat().st_size else 'empty'}. It holds no draws, "
            f"so write {_MARKER_TEXT} in it, and the checkpoint will open."
        ) from None


def load_attempts(folder: Path) -> list[StoredRun]:
    """Read each attempt of the run, in order; none if nothing is saved yet."""
    check_format(_read_format(folder / MARKER))
    paths = [record_path(folder, number) for number in range(count_records(folder))]
    if missing := [path for path in paths if not path.exists()]:
        raise ValueError(
            f"{missing[0]} is missing. Put it back, or move the later files away to use the rest."
        )
    check_fits(str(folder), sum(path.stat().st_size for path in paths) // 4)
    saves = []
    for path in paths:
        try:
            saves.append(records.decode(path.read_bytes()))
        except Exception as error:
            raise ValueError(
                f"{path} is damaged ({error}). Move it and any later files away to use the rest."
            ) from error
    attempts: list[tuple[Description, list[list[Chunk]]]] = []
    for record in saves:
        if "run" in record:
            attempts.append(
                (record["run"], [[] for _ in range(record["run"]["settings"]["chains"])])
            )
        for fields in record["chunks"]:
            attempts[-1][1][fields["chain"]].append(Chunk(**fields))
    return [StoredRun(run, list(map(join, chains))) for run, chains in attempts]


def load_outcome(folder: Path) -> dict[str, Any]:
    """Give the outcome as a result's attrs have it; nothing if an earlier release made the run."""
    try:
        stored = json.loads((folder / _OUTCOME).read_bytes())
        attrs = dict(stored["attrs"])
        if stored["records"] == count_records(folder):
            return attrs
        return _NOT_ENDED | {name: attrs[name] for name in attrs.keys() & {GOALS_ATTR}}
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError):
        return _NOT_ENDED | {"tailse_reason": f"its {_OUTCOME} is damaged, so that is not known"}


class Checkpoint:
    """A folder to which this process alone may add."""

    def __init__(self, folder: Path, seconds: float) -> None:
        self.folder, self.seconds = folder, seconds
        if not (folder / MARKER).exists():
            self._write(folder / MARKER, _MARKER_TEXT.encode())
        self.attempts = load_attempts(folder)  # as they were when it was opened
        self.stored = self.attempts[-1] if self.attempts else None
        self._described = bool(self.attempts)
        self._records = count_records(folder)
        self._last_save = time.monotonic()

    def is_due(self, within: float) -> bool:
        """Whether waiting this many seconds would overrun the interval."""
        return not self._described or time.monotonic() + within >= self._last_save + self.seconds

    def append(self, description: Description, chunks: Sequence[Chunk]) -> None:
        """Add the chains' new stretches. An attempt's first record also describes it."""
        self._last_save = time.monotonic()
        if not (self.folder / _OUTCOME).exists():
            self.set_outcome(_NOT_ENDED)
        record: dict[str, Any] = {} if self._described else {"run": description}
        record["chunks"] = [storable(chunk)._asdict() for chunk in chunks]
        self._write(record_path(self.folder, self._records), records.encode(record))
        self._records, self._described = self._records + 1, True

    def set_outcome(self, attrs: Mapping[str, Any]) -> None:
        """Say how the run has ended. That holds until another record is added."""
        outcome = {"records": self._records, "attrs": attrs}
        self._write(self.folder / _OUTCOME, json.dumps(outcome).encode())

    def begin_again(self) -> None:
        """Let the records that follow be those of a new attempt."""
        self._write(self.folder / MARKER, json.dumps({"format": _FORMAT_WITH_ATTEMPTS}).encode())
        self.stored, self._described = None, False

    def _write(self, path: Path, data: bytes) -> None:
        unfinished = self.folder / _UNFINISHED
        try:
            with unfinished.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(path)
        except OSError as error:
            with contextlib.suppress(OSError):
                unfinished.unlink()
            raise OSError(
                error.errno,
                f"The checkpoint {self.folder} could not be saved: {error.strerror}. What it held "
                "is intact, and the same call goes on from there.",
            ) from error


@contextlib.contextmanager
def opened(path: str | os.PathLike[str], seconds: float) -> Iterator[Checkpoint]:
    """Create or reopen a checkpoint, and keep other runs from writing to it."""
    import filelock

    folder = Path(path).expanduser().absolute()
    if folder.exists() and not (folder / MARKER).exists():
        others = {p.name for p in folder.iterdir()} if folder.is_dir() else {folder.name + "/"}
        if others - {_LOCK, _UNFINISHED}:
            raise ValueError(f"checkpoint={str(path)!r} holds something else; name a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = filelock.FileLock(folder / _LOCK).acquire(timeout=_LOCK_SECONDS)
    except filelock.Timeout:
        raise RuntimeError(
            f"Another run is writing the checkpoint {folder}. If you are sure that none is, its "
            f"lock has outlived a killed job, as on some clusters: delete {folder / _LOCK}."
        ) from None
    with held:
        yield Checkpoint(folder, seconds)
