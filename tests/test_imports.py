"""Who imports what, counting imports within functions and those for typing alone."""

from graphlib import TopologicalSorter

import grimp
import pytest


def test_no_modules_import_each_other_in_a_cycle():
    graph = grimp.build_graph("spatcop", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # raises CycleError, with the cycle
    assert order.index("spatcop.core.errors") < order.index("spatcop.cli.main")


@pytest.mark.parametrize(
    ("library", "home"), [("sksparse", "linalg"), ("dask", "parallel"), ("distributed", "parallel")]
)
def test_an_engines_library_is_imported_only_there(library, home):
    graph = grimp.build_graph("spatcop", include_external_packages=True, cache_dir=None)
    importers = graph.find_modules_that_directly_import(library)
    assert {name.rpartition(".")[0] for name in importers} == {f"spatcop.engines.{home}"}
