"""The asv suite. It uses only public names, so that it runs on any commit."""

import os

# Before Numba is imported: each commit compiles into a cache of its own.
if "ASV_ENV_DIR" in os.environ and "ASV_COMMIT" in os.environ:
    os.environ["NUMBA_CACHE_DIR"] = os.path.join(os.environ["ASV_ENV_DIR"], "numba", os.environ["ASV_COMMIT"])
