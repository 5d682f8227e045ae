"""Reading and writing whole files, for ports made by hand."""

import numpy as np

from idea import formats
from idea.dialects.ports import Port
from idea.formats.staging import Staging


def stream(dtype, *shape):
    return Port("x", np.dtype(dtype), shape, stream=True)


def parameter(dtype, *shape):
    return Port("x", np.dtype(dtype), shape)


def read(place, port, **settings):
    with formats.open_input(formats.locate(str(place), port, **settings)) as feed:
        return feed.whole()


def write(place, values, *, is_stream=True, **settings):
    port = Port("y", values.dtype, values.shape[is_stream:], is_stream)
    with Staging() as staging:
        writer = formats.open_output(formats.locate(str(place), port, **settings), staging)
        for block in np.split(values, [0, 1]) if is_stream else [values]:
            writer.write(block)
        writer.finish()
        staging.commit()
