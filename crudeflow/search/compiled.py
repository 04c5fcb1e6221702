"""Whether the search was compiled when the package was installed."""

from crudeflow.petri.evaluator import game
from crudeflow.search import annealer

IS_COMPILED = not any(str(module.__file__).endswith(".py") for module in (game, annealer))
UNCOMPILED = (
    "The search is not compiled, so it runs about a hundred times slower. Install a C compiler (gcc and Python's"
    " headers on Linux, the Command Line Tools on macOS, the Microsoft C++ Build Tools on Windows), and then install"
    " crudeflow again with pip's options --force-reinstall --no-cache-dir"
)
