"""Hypergeometric functions of two variables, on their whole domains of convergence."""

from spatcop.special._appell import appell_f4, log_appell_f4
from spatcop.special._kampe import kampe_de_feriet

__all__ = ["appell_f4", "kampe_de_feriet", "log_appell_f4"]
