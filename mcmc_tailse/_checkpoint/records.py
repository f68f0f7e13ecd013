"""Plain data and arrays as the bytes of a zip archive. Reading one runs no code.

``formats.md`` states the layout, which is a promise.
"""

import io
import json
import math
import zipfile
from typing import Any

import numpy as np

_INDEX = "index.json"


def encode(data: Any, compress: bool = False) -> bytes:
    """Store nested dicts and lists of numbers, text and arrays."""
    output = io.BytesIO()
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with zipfile.ZipFile(output, "w", method) as archive:

        def stored(value: Any) -> str:
            member = f"{len(archive.filelist)}.npy"
            with archive.open(member, "w", force_zip64=True) as file:
                np.save(file, value, allow_pickle=False)
            return member

        def plain(value: Any) -> Any:
            if isinstance(value, np.ndarray):
                return {"$array": stored(value)}
            if isinstance(value, np.generic) or (type(value) is float and not math.isfinite(value)):
                return {"$scalar": stored(value)}
            if isinstance(value, dict):
                # Users name variables, and no name may pass for one of the two marks above.
                return {
                    (f"${key}" if key.startswith("$") else key): plain(v)
                    for key, v in value.items()
                }
            return list(map(plain, value)) if isinstance(value, list | tuple) else value

        archive.writestr(_INDEX, json.dumps(plain(data)))
    return output.getvalue()


def decode(data: bytes) -> Any:
    """Undo `encode`. Tuples come back as lists."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:

        def restored(fields: dict[str, Any]) -> Any:
            if member := fields.get("$array") or fields.get("$scalar"):
                array = np.load(io.BytesIO(archive.read(member)), allow_pickle=False)
                return array if "$array" in fields else array[()]
            return {key.removeprefix("$"): value for key, value in fields.items()}

        return json.loads(archive.read(_INDEX), object_hook=restored)
