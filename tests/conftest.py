"""Settings for every test."""

import gc


def pytest_collection_finish():
    # Compiling makes many small objects, and each collection would walk all the imported modules.
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)
