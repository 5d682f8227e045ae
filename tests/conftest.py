"""Settings for every test."""

import gc
import os
import signal

import pytest

# No cache, in child processes either. The tests of the cache give it a folder.
os.environ["IDEA_CACHE_DIR"] = os.devnull
# A missing store must not find the right answer already there.
os.environ["IDEA_POISON"] = "1"


def pytest_collection_finish():
    # Compiling makes many small objects, and each collection would walk all the imported modules.
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


@pytest.fixture
def interruptible():
    """SIGINT raises KeyboardInterrupt, which it does not in a job started in the background."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
