"""Settings for every test."""

import gc
import os

# No cache, in child processes either. The tests of the cache give it a folder.
os.environ["IDEA_CACHE_DIR"] = os.devnull
# A missing store must not find the right answer already there.
os.environ["IDEA_POISON"] = "1"


def pytest_collection_finish():
    # Compiling makes many small objects, and each collection would walk all the imported modules.
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)
