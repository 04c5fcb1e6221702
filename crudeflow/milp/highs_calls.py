"""HiGHS reports errors as return codes. Every direct call in the project goes through here."""

from typing import Any

import highspy

THREADS = 1  # searches run side by side on threads and processes of our own, and one thread repeats exactly


def new_highs(**options: Any) -> Any:
    highs = highspy.Highs()
    for name, value in ({"output_flag": False, "threads": THREADS} | options).items():
        checked(highs.setOptionValue(name, value))
    return highs


def checked(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model")


def run_highs(highs: Any) -> Any:
    """The model's status. After an error that is `kSolveError`, whatever an earlier run has left behind."""
    if highs.run() == highspy.HighsStatus.kError:
        # The basis may be at fault, or the host program has fixed another number of threads for the whole process.
        highs.clearSolver()
        highs.setOptionValue("threads", 0)
        if highs.run() == highspy.HighsStatus.kError:
            return highspy.HighsModelStatus.kSolveError
    return highs.getModelStatus()
