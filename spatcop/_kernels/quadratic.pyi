from collections.abc import Iterable

from spatcop.core.arrays import Floats

def corrected(base: Floats, secants: Iterable[tuple[Floats, Floats]]) -> Floats: ...
def simple_step(
    gradient: Floats, curvature: Floats, radius: float, rows: Floats, room: Floats
) -> Floats | None: ...
