"""Small pictures made of characters."""

import colorsys
from collections.abc import Sequence
from functools import cache

import numpy as np
from rich.color import Color
from rich.style import Style
from rich.text import Text

from irs_testbed.core.arrays import Ints
from irs_testbed.core.surface import Surface

_BARS = "▁▂▃▄▅▆▇█"
_ONE_BIT_COLOURS = ((38, 56, 110), (255, 190, 60))
_BLANK = -1


def sparkline(values: Sequence[float], width: int) -> str:
    """The last `width` values, scaled to their own range."""
    shown = np.array(values[-width:], float)
    if not shown.size:
        return ""
    heights = (shown - shown.min()) / (np.ptp(shown) or 1.0)
    return "".join(_BARS[round(height * (len(_BARS) - 1))] for height in heights)


def pattern_grid(surface: Surface, pattern: Ints, width: int, height: int, colour: bool) -> Text:
    """The boards side by side, two rows of elements a line. Large surfaces are thinned to fit."""
    grids = surface.split(pattern)
    tallest = max(len(grid) for grid in grids)
    padded = [
        np.pad(grid.astype(int), ((0, tallest - len(grid)), (0, 1)), constant_values=_BLANK)
        for grid in grids
    ]
    cells = np.hstack(padded)[:, :-1]
    step = max(-(-cells.shape[1] // width), -(-len(cells) // (2 * height)))
    cells = cells[::step, ::step]
    cells = np.pad(cells, ((0, len(cells) % 2), (0, 0)), constant_values=_BLANK)
    text = Text(no_wrap=True)
    for number, (upper, lower) in enumerate(zip(cells[::2], cells[1::2], strict=True)):
        text.append("\n" if number else "")
        for top, bottom in zip(upper.tolist(), lower.tolist(), strict=True):
            text.append(*_cell(top, bottom, surface.n_states, colour))
    return text


@cache
def _cell(top: int, bottom: int, n_states: int, colour: bool) -> tuple[str, Style | None]:
    if not colour:
        return " ▀▄█"[(top >= n_states / 2) + 2 * (bottom >= n_states / 2)], None
    if top == _BLANK:
        return " ", None
    return "▀", Style(color=_colour(top, n_states), bgcolor=_colour(bottom, n_states))


def _colour(state: int, n_states: int) -> Color | None:
    if state == _BLANK:
        return None
    if n_states == 2:
        return Color.from_rgb(*_ONE_BIT_COLOURS[state])
    hue = (0.62 + state / n_states) % 1  # phase is a circle, and so is hue
    return Color.from_rgb(*(255 * part for part in colorsys.hsv_to_rgb(hue, 0.7, 0.9)))
