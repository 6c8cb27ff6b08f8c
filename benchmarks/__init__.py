"""Each module is one command: python -m benchmarks.NAME. docs/ holds their figures."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads, as the command does
