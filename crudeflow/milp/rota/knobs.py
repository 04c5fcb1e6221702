import os

KNOBS = {k: float(v) for k, v in (p.split("=") for p in os.environ.get("KNOBS", "").split())}


def K(name, default):
    return KNOBS.get(name, default)
