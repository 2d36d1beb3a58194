"""Builds every Cython module in spatcop/_kernels. The rest is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.modified import newer_group

KERNELS = Path("spatcop/_kernels")
# Cython's memoryview class costs more to compile than most kernels, so they share one copy.
SHARED = "spatcop._kernels._cyutility"

# These let loops with square roots and selections vectorise. Unlike -ffast-math they keep
# NaN, infinity and the order of operations. batch.h adds AVX2 and AVX-512 function by function.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]


class BuildStale(build_ext):
    """An editable install builds in a new folder each time, and would compile everything."""

    def run(self) -> None:
        if self.inplace and not self.force:
            self.extensions = [module for module in self.extensions if self.is_stale(module)]
        super().run()

    def is_stale(self, module: Extension) -> bool:
        inputs = [*module.sources, *module.depends, __file__]
        return newer_group(inputs, self.get_ext_fullpath(module.name), missing="newer")


kernels = [
    Extension(
        f"spatcop._kernels.{source.stem}",
        [str(source)],
        include_dirs=[str(KERNELS)],
        depends=[str(KERNELS / "batch.h")],
        extra_compile_args=FLAGS,
    )
    for source in sorted(KERNELS.glob("*.pyx"))
]
shared = Extension(SHARED, [str(KERNELS / "_cyutility.c")], extra_compile_args=FLAGS)

setup(
    ext_modules=cythonize(
        [shared, *kernels],
        build_dir="build/kernels",
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "auto_pickle": False,
            "binding": False,
            "boundscheck": False,
            "cdivision": True,
            "initializedcheck": False,
            "wraparound": False,
        },
    ),
    cmdclass={"build_ext": BuildStale},
    options={"build_ext": {"parallel": os.cpu_count()}},
)
