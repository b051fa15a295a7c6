"""Figures as small PNG images, made without pyplot."""

import io
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from bayes_eep.figures import style

_DRAWING = threading.Lock()  # matplotlib's font and formula caches are shared, and not safe across threads


class Picture(NamedTuple):
    png: bytes
    inches: tuple[float, float]


def picture(plot: Callable[[], Any], dpi: int = 160) -> Picture:
    """Draw `plot()`, which makes its own axes and returns them. A palette keeps the file small."""
    with _DRAWING, style.detached():
        figure = style.figure_of(plot())
        figure.set_dpi(dpi)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    image, file = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"), io.BytesIO()
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(file, "png")
    return Picture(file.getvalue(), (figure.get_figwidth(), figure.get_figheight()))
