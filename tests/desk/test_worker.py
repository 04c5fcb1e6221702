"""The desk's worker process."""

import json
import subprocess
import sys

from crudeflow.desk.draft import Draft
from tests import tiny

WORKER_THAT_WAITS = """
import os, stat, time
from crudeflow.desk import worker

def mend(task):
    try:
        task.say(f"standard input is a pipe: {stat.S_ISFIFO(os.fstat(0).st_mode)}")
        while True:
            time.sleep(0.01)
    except KeyboardInterrupt:
        return {"status": "stopped"}

worker.Task.mend = mend
worker.main()
"""


def test_the_worker_waits_for_stop_elsewhere_than_on_standard_input():
    order = {"task": "mend", "seconds": 1, "draft": Draft(tiny.case(), tiny.schedule()).to_data()}
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", WORKER_THAT_WAITS], stdin=pipe, stdout=pipe, text=True) as worker:
        print(json.dumps(order), file=worker.stdin, flush=True)
        assert json.loads(worker.stdout.readline()) == {"line": "standard input is a pipe: False"}
        print("stop", file=worker.stdin, flush=True)
        assert json.loads(worker.stdout.readline()) == {"outcome": {"status": "stopped"}}
