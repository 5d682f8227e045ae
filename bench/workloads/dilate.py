"""The maximum, or minimum, over a square window of a byte image."""

from functools import partial, reduce

import numpy as np

from bench.data import buffer, picture
from bench.model import PIXELS, Call, Contestant, Problem, Row, Settings
from bench.ours import ours, source


def dilate(
    settings: Settings, shape: tuple[int, int] = (2160, 3840), side: int = 5, erode: bool = False
) -> Problem:
    x = picture(settings.size(shape, (23, 131)), np.uint8, bits=8)

    def in_opencv(ipp: bool) -> Call:
        import cv2

        cv2.setNumThreads(1)
        run = partial(cv2.erode if erode else cv2.dilate, x, np.ones((side, side), np.uint8))
        y = buffer(x.shape, x.dtype)

        def call() -> np.ndarray:
            cv2.ipp.setUseIPP(ipp)
            return run(dst=y)

        return call

    padded, (rows, columns) = np.pad(x, side // 2, mode="edge"), x.shape
    shifted = (padded[i : i + rows, j : j + columns] for i, j in np.ndindex(side, side))
    text = source("dilate", {"= 5": f"= {side}", ">?=": "<?=" if erode else ">?="})
    tunings = {"with IPP": partial(in_opencv, True), "without IPP": partial(in_opencv, False)}
    return Problem(
        ours(text, {"x": x}, settings),
        [Contestant("OpenCV", tunings)],
        reduce(np.minimum if erode else np.maximum, shifted),
        work=x.size,
        unit=PIXELS,
    )


DILATE = Row("dilate", "5x5 dilation of a 3840x2160 byte image", dilate, target=1.0)
ROWS = [
    DILATE,
    DILATE.variant("min", "min for max", partial(dilate, erode=True)),
    *(DILATE.variant(f"{n}x{n}", f"{n}x{n} instead", partial(dilate, side=n)) for n in (3, 7)),
    DILATE.variant("odd", "1913x1077 instead", partial(dilate, shape=(1077, 1913))),
]
