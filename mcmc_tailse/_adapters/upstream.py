"""Make sure that another library has the private names which a feature uses."""

from dataclasses import dataclass
from types import ModuleType


@dataclass(frozen=True)
class Needs:
    """What one feature uses of a library beyond its public interface."""

    feature: str
    names: tuple[str, ...]  # dotted; where "|" parts them, any one will do
    known: str  # the versions that are known to work
    instead: str  # what to use with any other

    def check(self, library: ModuleType, owner: object = None) -> None:
        """Raise RuntimeError if a name is missing from the library, or from an object of it."""
        prefix = library.__name__ if owner is None else type(owner).__name__
        for entry in self.names:
            paths = entry.split("|")
            if not any(_has(library if owner is None else owner, path) for path in paths):
                raise self.unmet(library, f"has no {prefix}.{paths[0]}")

    def unmet(self, library: ModuleType, lack: str) -> RuntimeError:
        """Say what the library lacks, and what the user can do."""
        return RuntimeError(
            f"{library.__name__} {library.__version__} {lack}, which {self.feature} needs. "
            f"It is known to work with {self.known}. Otherwise use {self.instead}."
        )


def _has(owner: object, path: str) -> bool:
    for name in path.split("."):
        if not hasattr(owner, name):
            return False
        owner = getattr(owner, name)
    return True
