"""Checks that a family of fields keeps its contract."""

from spatcop.testing._conformance import check_family

__all__ = ["check_family"]
