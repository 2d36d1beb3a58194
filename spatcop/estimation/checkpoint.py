"""A file of finished replicates, so that a long bootstrap can resume.

It is JSON Lines. The first line gives the format's version, the job and the entropy of its
random numbers; each later line is one replicate, in order, or null for one that failed.
"""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from spatcop.errors import InputError

_VERSION = 1


class Checkpoint:
    def __init__(
        self, path: str | os.PathLike[str], job: str, entropy: list[int], seeded: bool
    ) -> None:
        """Without a seed, a run that resumes takes up the entropy in the file."""
        self._path, self.entropy = Path(path), entropy
        self.records: list[Any] = []
        header = {"spatcop_checkpoint": _VERSION, "job": job, "entropy": entropy}
        try:
            if self._path.exists() and self._path.stat().st_size:
                self._resume(header, seeded)
            else:
                self.append(header)
        except OSError as error:
            raise InputError(f"checkpoint={str(path)!r} cannot be used: {error}") from None

    def append(self, record: Any) -> None:
        with self._path.open("a", encoding="ascii") as file:
            file.write(json.dumps(record, default=np.ndarray.tolist) + "\n")

    def _resume(self, expected: dict[str, Any], seeded: bool) -> None:
        content = self._path.read_bytes()
        whole_lines = content[: content.rfind(b"\n") + 1]
        try:
            header, *self.records = map(json.loads, whole_lines.splitlines())
            version, job, self.entropy = (header[key] for key in expected)
        except (KeyError, TypeError, ValueError):
            raise self._refusal("is not a checkpoint, or is damaged") from None
        if version != _VERSION:
            raise self._refusal("comes from a newer spatcop")
        if job != expected["job"] or (seeded and self.entropy != expected["entropy"]):
            raise self._refusal("belongs to another fit or seed")
        os.truncate(self._path, len(whole_lines))  # drops a line that a crash cut short

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"checkpoint={str(self._path)!r} {reason}. It is unchanged: name another file."
        )
