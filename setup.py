"""Compiles the evaluator and the search. Without a C compiler, the same files are installed as plain Python."""

import os
import sys

from Cython.Build import cythonize
from setuptools import Extension, find_namespace_packages, setup

sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))
from build_support.declarations import Declarations, path_of

EVALUATOR = "oil tally node tank line vessel distiller marking plan blender lane game"
SEARCH = "dice rebuild editor moves outlook costs annealer"
MODULES = [f"crudeflow.petri.evaluator.{name}" for name in EVALUATOR.split()]
MODULES += [f"crudeflow.search.{name}" for name in SEARCH.split()]
CHECKED = bool(os.environ.get("CRUDEFLOW_BOUNDS_CHECKS"))
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # the types come from the .pxd files
    "infer_types": True,
    "cdivision": True,
    "cpow": True,
    "wraparound": False,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "nonecheck": CHECKED,
    "binding": False,
    "auto_pickle": False,
}
# Without fused multiplications, a seed gives the same plans compiled and uncompiled.
FLAGS = (
    []
    if sys.platform == "win32"
    else ["-O2", "-ftree-vectorize", "-g0", "-ffp-contract=off", "-fno-semantic-interposition", "-fno-plt"]
)

Declarations(MODULES).write()
sources = [Extension(module, [path_of(module).as_posix()], extra_compile_args=FLAGS) for module in MODULES]
extensions = cythonize(sources, build_dir="build/c", compiler_directives=DIRECTIVES, quiet=True)
for extension in extensions:
    extension.optional = True
setup(
    packages=[*find_namespace_packages(include=["crudeflow*"], exclude=["*.__pycache__"]), "crudeflow.cases"],
    package_dir={"crudeflow.cases": "cases"},
    ext_modules=extensions,
    options={"build_ext": {"parallel": os.cpu_count()}},
)
