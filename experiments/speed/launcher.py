"""Runs a command, and prints its wall time, CPU time, peak memory and output as JSON.

python launcher.py SECONDS COMMAND...

A process inherits its parent's peak memory, so this parent imports next to nothing.
"""

import json
import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    patience, *command = sys.argv[1:]
    start = time.perf_counter()
    try:
        finished = subprocess.run(command, stdout=subprocess.PIPE, timeout=float(patience))
    except subprocess.TimeoutExpired:
        finished = None
    wall, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    cost = {
        "wall": wall,
        "cpu": usage.ru_utime + usage.ru_stime,
        "megabytes": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6,
        "output": None if finished is None else finished.stdout.decode(),
    }
    print(json.dumps(cost))
    sys.exit(0 if finished is None else finished.returncode)
