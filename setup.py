"""Builds the Cython extensions. The metadata is in pyproject.toml."""

import os
import runpy
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
}
# No -march=native, so that wheels stay portable; no -ffast-math, which breaks infinite bounds.
FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno"]

runpy.run_path("pdcd/_layout.py")["write_stamp"]()
sources = sorted(Path("pdcd").rglob("*.pyx"))
extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=["."],
        depends=[header.as_posix() for header in Path("pdcd").rglob("*.h")],
        extra_compile_args=FLAGS,
    )
    for source in sources
]
# Cython's memoryview code, compiled once and not into every module.
SHARED = "pdcd._cython_runtime"
extensions.append(Extension(SHARED, ["pdcd/_cython_runtime.c"], extra_compile_args=FLAGS))

setup(
    ext_modules=cythonize(
        extensions,
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,  # elsewhere it cannot fork
        build_dir="build/cython",
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED,
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
