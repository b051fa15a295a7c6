import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure

from bayes_eep import InputError
from bayes_eep.figures import style


class Recorder(RendererAgg):
    """Keeps the text that reaches the canvas, and whether it was read as mathematics."""

    def __init__(self):
        super().__init__(640, 480, 100)
        self.written = []

    def draw_text(self, gc, x, y, s, prop, angle, ismath=False, mtext=None):
        self.written.append((s.replace("\u200b", ""), ismath))


@given(st.text("$\\_^{}x", min_size=1, max_size=6))
@example("$x$")
@example("_a")
@example("NO₂ µg/m³")
def test_a_name_reaches_the_canvas_as_typed_in_a_legend_and_a_tick(name):
    ax, renderer = Figure().add_subplot(), Recorder()
    FigureCanvasAgg(ax.figure)
    ax.plot([0, 1], label=style.text(name))
    ax.set(xticks=[0], xticklabels=style.texts([name]), yticks=[])
    style.legend(ax)
    ax.figure.draw(renderer)
    assert renderer.written == [(name, False)] * 2


def test_panels_divide_one_subplot_and_leave_the_others():
    left, right = Figure().subplots(1, 2)
    place, figure = right.get_position(), right.figure
    made = style.panels(right, 4, 2)
    assert figure.axes == [left, *made]
    assert all(place.padded(1e-9).count_contains(ax.get_position().corners()) == 4 for ax in made)


def test_panels_use_as_many_axes_as_they_are_and_refuse_other_counts():
    given = Figure().subplots(2, 2)
    assert np.array_equal(style.grid(given, 2, 2), given)
    for wrong in given[0], Figure(), Figure().add_axes((0, 0, 1, 1)):
        with pytest.raises(InputError, match="3 panels"):
            style.panels(wrong, 3)


def test_only_attached_figures_are_known_to_pyplot():
    before = pyplot.get_fignums()
    with style.detached():
        style.axes()
    assert pyplot.get_fignums() == before
    figure = style.axes().figure
    assert pyplot.get_fignums() == [*before, figure.number]
    pyplot.close(figure)
