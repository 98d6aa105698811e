"""Figures that a second process draws."""

import pytest

from protogyny.reports import html, images, style


@style.styled()
def line(height):
    figure, (ax,) = style.new_figure(width=2, height=1)
    ax.plot([0, height])
    ax.set_title("$a_$b")
    style.percent_ticks(ax.yaxis)
    return figure


@pytest.mark.parametrize("cores", [1, 2])
def test_each_image_is_its_own_figures_whichever_process_draws_it(cores, monkeypatch):
    monkeypatch.setattr(images, "cores", lambda: cores)
    with images.drawn_in_background():
        drawn = [images.Image(line(height), 40) for height in range(1, 8)]
    expected = [html.data_uri(line(height), dpi=40) for height in range(1, 8)]
    assert [image.source for image in drawn] == expected
    assert len(set(expected)) == 7
