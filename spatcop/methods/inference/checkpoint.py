"""A file of finished replicates, so that a long bootstrap can resume.

It is JSON Lines: a header, then each replicate in order, or null for one that failed.
docs/standard-errors.md gives the format.
"""

import json
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError

_VERSION_KEY, _VERSION = "spatcop_checkpoint", 1
_TEN_NEIGHBORS = (
    "If it was begun when the default pairs were the ten nearest neighbours, resume it from the "
    "fit that was saved then, or fit again with neighbors=10"
)


class Job(NamedTuple):
    """What a checkpoint belongs to. The log-likelihood tells fits apart whatever the rounding."""

    terms: str
    names: list[str]
    loglik: float
    entropy: list[int]


class Checkpoint:
    def __init__(
        self, path: str | os.PathLike[str], job: Job, seeded: bool, parts: int = 5
    ) -> None:
        """A replicate is a list of `parts` arrays.

        Without a seed, a run that resumes takes up the entropy in the file.
        """
        self._path, self.job, self._parts = Path(path), job, parts
        self.records: list[list[Floats | None] | None] = []
        try:
            if self._path.exists() and self._path.stat().st_size:
                self._resume(seeded)
            else:
                self.append({_VERSION_KEY: _VERSION, **job._asdict()})
        except OSError as error:
            raise InputError(f"checkpoint={str(path)!r} cannot be used: {error}") from None

    def append(self, record: Any) -> None:
        with self._path.open("a", encoding="ascii") as file:
            file.write(json.dumps(record, default=np.ndarray.tolist) + "\n")

    def _resume(self, seeded: bool) -> None:
        content = self._path.read_bytes()
        whole_lines = content[: content.rfind(b"\n") + 1]
        try:
            header, *records = (
                json.loads(line) for line in whole_lines.splitlines() if line.strip()
            )
            is_newer = header.pop(_VERSION_KEY) > _VERSION
            if not is_newer:
                saved = Job(**header)
                same_fit = saved[:2] == self.job[:2] and math.isclose(
                    saved.loglik, self.job.loglik, rel_tol=1e-11, abs_tol=1e-4
                )
                if same_fit:
                    self.records = [_checked(record, self._parts) for record in records]
        except (AttributeError, KeyError, TypeError, ValueError):
            raise self._refusal("is not a checkpoint, or is damaged") from None
        if is_newer:
            raise self._refusal("comes from a newer spatcop")
        if not same_fit and saved.terms.startswith("Pairwise") and saved.names == self.job.names:
            raise self._refusal(f"belongs to another fit or seed. {_TEN_NEIGHBORS}")
        if not same_fit or (seeded and saved.entropy != self.job.entropy):
            raise self._refusal("belongs to another fit or seed")
        self.job = saved
        os.truncate(self._path, len(whole_lines))  # drops a line that a crash cut short

    def _refusal(self, reason: str) -> InputError:
        path = str(self._path)
        return InputError(f"checkpoint={path!r} {reason}. It is unchanged: name another file.")


def _checked(record: Any, count: int) -> list[Floats | None] | None:
    if record is None:
        return None
    parts = [None if part is None else np.array(part, dtype=np.float64) for part in record]
    if len(parts) != count or not all(part is None or np.isfinite(part).all() for part in parts):
        raise ValueError("not a replicate")
    return parts
