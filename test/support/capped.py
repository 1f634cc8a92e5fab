"""Running Python under a cap on memory and CPU time."""

import os
import subprocess
import sys

MEMORY_BYTES, CPU_S = 600 << 20, 20
_CAP = f"""
import resource
resource.setrlimit(resource.RLIMIT_DATA, ({MEMORY_BYTES},) * 2)
resource.setrlimit(resource.RLIMIT_CPU, ({CPU_S},) * 2)
"""


def capped(code, *args):
    """Return the finished process of ``python -c code args``."""
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-c", _CAP + code, *map(str, args)]
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=240)
