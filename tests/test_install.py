"""The wheel, built from the sdist and used away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile

import pytest
from helpers import ROOT, SMALL_MPS


def python(*arguments, cwd, **environment):
    environment = {**os.environ, **environment}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    litter = shutil.ignore_patterns(".*", "build", "dist", "*.so", "*.egg-info")
    shutil.copytree(ROOT, folder / "source", ignore=litter)
    python("-m", "build", "--no-isolation", "--outdir", "dist", "source", cwd=folder)
    with zipfile.ZipFile(next(folder.glob("dist/pdcd_solvers-*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    (folder / "small.mps").write_text(SMALL_MPS)
    return folder


def solve(folder, method):
    site = str(folder / "site")
    assert site in python("-c", "import pdcd; print(pdcd.__file__)", cwd=folder, PYTHONPATH=site)
    command = ("-m", "pdcd", "solve", "small.mps", "--json", "--method", method)
    return json.loads(python(*command, cwd=folder, PYTHONPATH=site))["objective"]


def test_the_sdist_holds_no_generated_c(folder):
    with tarfile.open(next(folder.glob("dist/*.tar.gz"))) as sdist:
        suffixes = {os.path.splitext(name)[1] for name in sdist.getnames()}
    assert {".pyx", ".pxd", ".h"} <= suffixes
    assert not {".c", ".so"} & suffixes


@pytest.mark.parametrize("method", ["clvr", "pdhg"])
def test_the_wheel_solves(folder, method):
    assert solve(folder, method) == pytest.approx(12, abs=1e-4)


def test_a_cython_plugin_builds_against_the_wheel(folder):
    site = folder / "site"
    shutil.copy(ROOT / "examples" / "sweep.pyx", site)
    python("-m", "Cython.Build.Cythonize", "-i", "sweep.pyx", cwd=site, PYTHONPATH=str(site))
    info = site / "sweep-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: sweep\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[pdcd.algorithms]\nsweep = sweep:Sweep\n")
    assert solve(folder, "sweep") == pytest.approx(12, abs=1e-4)
