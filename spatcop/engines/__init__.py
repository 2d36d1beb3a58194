"""Linear algebra and parallel work: the only importers of CHOLMOD and of Dask."""
