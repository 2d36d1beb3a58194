from spatcop._kernels.table import Table
from spatcop.core.arrays import Floats

PATHS: tuple[str, ...]
DEFAULT_PATH: str

class Kernel:
    n_inputs: int
    n_outputs: int
    def on(self, path: str) -> Kernel: ...
    def bind(self, *constants: float, table: Table | None = None) -> Kernel: ...
    def __call__(self, *inputs: Floats | float, only_first: bool = False) -> Floats: ...
