"""Pages: templates that escape what they are given, and figures that live inside the page."""

import base64
import hashlib
import io
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from protogyny.reports.style import styled

DOTS_PER_INCH = 150
_PACKAGE = Path(__file__).parents[1]


@cache
def _environment() -> jinja2.Environment:
    """The templates of the report and of the published models."""
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader([_PACKAGE / "reports" / "templates", _PACKAGE / "papers"]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def render(template: str, /, **context: Any) -> str:
    """Fill a template from ``reports/templates`` or ``papers``. A missing name is an error."""
    return _environment().get_template(template).render(**context)


@cache
def script(name: str) -> dict[str, str]:
    """A script from ``reports/templates``, and the hash by which a page's policy lets it run."""
    text = (_PACKAGE / "reports" / "templates" / name).read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode("ascii")
    return {"text": text, "hash": f"sha256-{digest}"}


@styled()
def data_uri(figure: Figure, *, dpi: int = DOTS_PER_INCH) -> str:
    """The figure as the ``src`` of an image: lossless WebP, about a third the size of a PNG."""
    # savefig would draw twice: once for the layout, and once for the image.
    image, canvas, screen_dpi = io.BytesIO(), FigureCanvasAgg(figure), figure.dpi
    figure.set_dpi(dpi)
    canvas.draw()
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    figure.set_dpi(screen_dpi)
    pixels.save(image, "webp", lossless=True, method=1, quality=0)
    return "data:image/webp;base64," + base64.b64encode(image.getvalue()).decode("ascii")
