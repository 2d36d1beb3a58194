from spatcop._kernels.table import Octaves, Table

OCTAVES: Octaves

def bessel_table(a: float) -> Table: ...
