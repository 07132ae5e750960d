"""The scripts behind docs/measurements.md. Run each as `python -m benchmarks.NAME`."""

import os

# One BLAS thread, as in the node. It must be set before NumPy loads.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
