"""Builds the Cython extensions. The metadata is in pyproject.toml."""

import os
import re
import runpy
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = bool(os.environ.get("PDCD_CHECKED"))  # for `make sanitize`
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,
    "boundscheck": CHECKED,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
}
# No -march=native, so that wheels stay portable; no -ffast-math, which breaks infinite bounds.
FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno"]
if "-O0" in os.environ.get("CFLAGS", "").split():  # for a quick build
    FLAGS = FLAGS[1:]
if CHECKED:
    FLAGS = ["-O1", "-g1", "-fsanitize=address", "-fno-omit-frame-pointer"]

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

modules = cythonize(
    extensions,
    nthreads=os.cpu_count() if sys.platform == "linux" else 0,  # elsewhere it cannot fork
    build_dir="build/cython",
    compiler_directives=DIRECTIVES,
    shared_utility_qualified_name=SHARED,
)
if CHECKED:  # &view[0] is fine for an empty view, and the sanitizer sees any real read of it
    for source in (Path(module.sources[0]) for module in modules):
        check = r"unlikely\((__pyx_t_\d+) >= ([^;]*?\.shape\[\d\])\)"
        source.write_text(re.sub(check, r"unlikely(\1 && \1 >= \2)", source.read_text()))

setup(
    ext_modules=modules,
    options={"build_ext": {"parallel": os.cpu_count()}},
)
