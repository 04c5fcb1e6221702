"""Whether the search was compiled when the package was installed."""

from crudeflow.search.annealer import Annealer

IS_COMPILED = Annealer.__module__ == "crudeflow._compiled"
UNCOMPILED = (
    "The search is not compiled, so it runs about a hundred times slower. Install a C compiler (gcc and Python's"
    " headers on Linux, the Command Line Tools on macOS, the Microsoft C++ Build Tools on Windows), and then install"
    " crudeflow again with pip's options --force-reinstall --no-cache-dir"
)
