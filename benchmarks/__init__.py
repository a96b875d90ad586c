"""The asv suites. They run on one thread.

`env_nobuild` in asv.conf.json would not do: asv ignores the matrix for `--environment existing`.
"""

import os

from threadpoolctl import threadpool_limits

# The last is for Apple's Accelerate, whose threads can crash a process that asv has forked.
THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

os.environ.update(dict.fromkeys(THREAD_COUNTS, "1"))
threadpool_limits(1)  # asv imports NumPy before this file, and so too early for those variables.
