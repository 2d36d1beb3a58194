"""Progress bars, shown only where a person is watching and only on long work."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_DELAY_SECONDS = 1.0


@contextmanager
def progress(label: str | None, total: int | None = None) -> Iterator[Callable[[], object]]:
    """Gives a function to call after each step. Without a label there is no bar."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if label is None or not watched:
        yield lambda: None
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, delay=_DELAY_SECONDS, leave=False) as bar:
        yield bar.update
