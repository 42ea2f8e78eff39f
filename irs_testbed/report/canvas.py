"""The look that all figures share, and turning one into files."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO

import matplotlib
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irs_testbed.console.terminal import plain
from irs_testbed.report.findings import Findings

# Okabe and Ito's colours, which survive colour blindness, with a darker red.
BLUE, SKY, GREEN, ORANGE, RED, PINK, GREY = (
    "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#C1121F", "#CC79A7", "#777777",
)  # fmt: skip
WIDTH_INCHES = 8.0
MOST_PANELS = 12
_LONGEST_NAME = 24
_DOTS_PER_INCH, _PIXELS_PER_INCH = 170, 108
_STYLE = {
    "text.parse_math": False,  # a name with dollar signs is still a name
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}

# Draws on an empty figure and returns the caption, or None if there is nothing to draw.
Painter = Callable[[Figure, Findings], str | None]


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    caption: str
    width_px: int  # on the page
    png: bytes
    pdf: bytes


def render(name: str, title: str, paint: Painter, findings: Findings) -> Chart | None:
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # the user's own settings may ask for LaTeX
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        figure = Figure(figsize=(WIDTH_INCHES, 3.2), layout="constrained")
        if (caption := paint(figure, findings)) is None:
            return None
        if findings.recording.simulated:  # a figure travels without its page
            figure.suptitle(
                "SIMULATED", x=0.995, ha="right", color="#A0308A", size=8, weight="bold"
            )
        png, pdf = BytesIO(), BytesIO()
        figure.savefig(png, format="png", dpi=_DOTS_PER_INCH)
        figure.set_layout_engine("none")  # laying out costs as much as drawing
        figure.savefig(pdf, format="pdf", dpi=_DOTS_PER_INCH, metadata={"CreationDate": None})
    width_px = round(figure.get_figwidth() * _PIXELS_PER_INCH)
    return Chart(name, title, caption, width_px, png.getvalue(), pdf.getvalue())


def labels(findings: Findings) -> list[str]:
    """The receivers' names, short enough to draw. One that the font lacks goes by its number."""
    font, half = font_manager.get_font(font_manager.findfont("DejaVu Sans")), _LONGEST_NAME // 2
    names = []
    for number, name in enumerate(map(plain, findings.recording.receivers), 1):
        short = name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"
        drawable = all(font.get_char_index(ord(character)) for character in short)
        names.append(short if drawable else f"Receiver {number}")
    return names


def panels(figure: Figure, findings: Findings, height_inches: float) -> list[Axes]:
    """A titled panel for each receiver, up to MOST_PANELS."""
    names = labels(findings)[:MOST_PANELS]
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = -(-len(names) // columns)
    figure.set_size_inches(
        WIDTH_INCHES if columns > 1 else 5.0,
        0.4 + rows * height_inches * (1 if columns > 2 else 1.3),
    )
    return [figure.add_subplot(rows, columns, k + 1, title=name) for k, name in enumerate(names)]


def left_out(findings: Findings) -> str:
    count = len(findings.recording.receivers)
    return f" The first {MOST_PANELS} of {count} receivers are shown." * (count > MOST_PANELS)


def legend(figure: Figure) -> None:
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, texts = axes.get_legend_handles_labels()
        entries |= dict(zip(texts, handles, strict=True))
    columns = len(entries) if len(entries) <= 4 else -(-len(entries) // 2)
    figure.legend(handles=entries.values(), loc="outside lower center", ncols=columns)


def score_label(findings: Findings) -> tuple[str, int]:
    """What the objective's score is, and the sign that turns it into that."""
    goal, units = findings.method.objective, set(findings.recording.units)
    unit = units.pop() if len(units) == 1 else "dB"
    if goal.kind == "contrast":
        return "Contrast (dB)", 1
    what = {"max-min": "Weakest receiver", "weighted-sum": "Sum", "null": "Strongest receiver"}
    name = "Power" if len(findings.recording.receivers) == 1 else what[goal.kind]
    weighted = ", weighted" if goal.weights else ""
    return f"{name}{weighted} ({unit})", -1 if goal.kind == "null" else 1
