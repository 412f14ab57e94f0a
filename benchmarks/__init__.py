"""Speed and memory, as ratios to peers measured in the same run: python -m benchmarks --help"""

import os

# Every peer gets one thread. BLAS reads these when NumPy is first imported.
for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"
