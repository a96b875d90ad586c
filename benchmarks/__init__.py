"""The asv suites. They run on one thread.

`env_nobuild` in asv.conf.json would not do: asv ignores the matrix for `--environment existing`.
"""

import os

from threadpoolctl import threadpool_limits

os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"))
threadpool_limits(1)  # asv imports NumPy before this file, and so too early for those variables.
