"""The net's token game, compiled: it plays a plan, and returns the metrics and the size of each violation."""

import sys
from contextlib import suppress
from importlib import import_module

# The build joins the hot modules of this package and of the search into one, which then stands in for each of them.
with suppress(ImportError):
    _compiled = import_module("crudeflow._compiled")
    sys.modules.update(dict.fromkeys(_compiled.MODULES, _compiled))
