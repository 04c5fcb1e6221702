"""The search: one loop that repairs and improves a plan, judged by the compiled token game."""

import crudeflow.petri.evaluator  # noqa: F401, since that puts the compiled modules in place
