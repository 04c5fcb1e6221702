"""Compiles the evaluator and the search. Without a C compiler, the same files are installed as plain Python."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_namespace_packages, setup

sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))
from build_support.declarations import Declarations
from build_support.joining import Joined
from build_support.list_access import HELPERS, UncheckedLists

EVALUATOR = "oil tally spans commitments feed_rules node tank line vessel distiller totals marking"
EVALUATOR += " plan blender lane agenda game"
SEARCH = "dice cover stops rebuild editor moves ullage outlook costs annealer neighbourhood"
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
    [] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=off", "-fno-semantic-interposition", "-fno-plt"]
)


def write(path: Path, text: str) -> None:
    """Leaves a file alone that is up to date, so that it causes no rebuild."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        path.write_text(text, encoding="utf-8")


joined, source = Joined(MODULES), Path("build/joined/crudeflow/_compiled.py")
declarations = Declarations(joined)
write(source.with_suffix(".pxd"), declarations.text() + HELPERS)
if not CHECKED:
    UncheckedLists(declarations.items).visit(joined.tree)
write(source, joined.text())
sources = [Extension("crudeflow._compiled", [source.as_posix()], extra_compile_args=FLAGS)]
extensions = cythonize(sources, include_path=["build/joined"], compiler_directives=DIRECTIVES, quiet=True)
for extension in extensions:
    extension.optional = True
setup(
    packages=[*find_namespace_packages(include=["crudeflow*"], exclude=["*.__pycache__"]), "crudeflow.cases"],
    package_dir={"crudeflow.cases": "cases"},
    ext_modules=extensions,
)
