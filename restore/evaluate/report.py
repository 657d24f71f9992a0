"""A comparison as one HTML file that needs nothing else."""

import base64
import html
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

from PIL import Image

from restore.arrays import Array
from restore.evaluate import tables
from restore.evaluate.charts import convergence_chart
from restore.evaluate.text import printable
from restore.evaluate.views import most_changed

PICTURE_SIDE = 512
"""A larger image is shown through a window of this side."""

_ZOOM = 4
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


@dataclass(frozen=True, eq=False)
class Section:
    """One image's ranked results, with 8-bit pictures. `restored` has one for each that worked."""

    name: str
    conditions: str
    notices: Sequence[str]
    results: Sequence[Mapping[str, Any]]
    sharp: Array
    blurred: Array
    restored: Mapping[str, Array]


def page(sections: Sequence[Section], versions: Mapping[str, str]) -> str:
    assets = resources.files("restore.evaluate")
    software = ", ".join(f"{name} {version}" for name, version in versions.items())
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="format-version" content="{tables.FORMAT_VERSION}">
<title>Deblurring methods compared</title>
<style>{(assets / "report.css").read_text("utf-8")}</style>
</head>
<body>
<h1>Deblurring methods compared</h1>
<p>SNRs measured with no noise do not carry over to real pictures, whose noise and rounding cap the
gain at a few dB and can reorder the methods. <code>--noise 0.01</code> is closer to a camera.</p>
<p>Each sharp image was degraded, then restored by every method. SNR, gain and PSNR are in dB.
The baselines are scikit-image's filters, tuned against the sharp image, which the methods
never see. Choose a row to see its picture and its curve.</p>
{"".join(_section(section, number) for number, section in enumerate(sections))}
<p>{_text(software)}</p>
<script>{(assets / "report.js").read_text("utf-8")}</script>
</body>
</html>
"""


def _text(value: object) -> str:
    return html.escape(printable(value))


def _section(section: Section, number: int) -> str:
    notes = "".join(
        f"<li>{_text(note)}</li>" for note in (*section.notices, *tables.notes(section.results))
    )
    return f"""<section>
<h2>{_text(section.name)}</h2>
<p>{_text(section.conditions)}</p>
<div class="scroll">{_table(section.results)}</div>
<ul>{notes}</ul>
{_viewer(section) if section.restored else ""}
<div class="charts">{convergence_chart(section.results, str(number))}</div>
</section>
"""


def _table(results: Sequence[Mapping[str, Any]]) -> str:
    headings = (*tables.HEADINGS, "prior", "geometry")

    def line(tag: str, texts: Sequence[str | None]) -> str:
        return "".join(
            f"<{tag}{' class=number' * (heading in tables.NUMERIC)}>{_text(text or '')}</{tag}>"
            for heading, text in zip(headings, texts, strict=True)
        )

    rows = [
        (f'<tr data-alg="{_text(result["alg"])}">' if result["rank"] else "<tr>")
        + line("td", [*tables.cells(result), result["prior"], result["geometry"]])
        + "</tr>\n"
        for result in results
    ]
    head = f"<thead><tr>{line('th', headings)}</tr></thead>"
    return f"<table>{head}\n<tbody>{''.join(rows)}</tbody></table>"


def _viewer(section: Section) -> str:
    height, width = section.sharp.shape[:2]
    side = min(max(max(height, width) // _ZOOM, 16), height, width)
    top, left = most_changed(section.sharp, section.blurred, side)
    layout = (
        f"--width:{width}; --height:{height}; --side:{side}; --x:{left}; --y:{top}; --split:50%"
    )
    shown = [result for result in section.results if result["alg"] in section.restored]
    shown.sort(key=lambda result: result["baseline"])  # The page opens on the best method.
    options = "\n".join(
        f'<option value="{_text(r["alg"])}" data-picture="{_embedded(section.restored[r["alg"]])}">'
        f"{_text(tables.label(r))}: {r['snr_db']:.2f} dB</option>"
        for r in shown
    )
    sharp, blurred = _embedded(section.sharp), _embedded(section.blurred)
    best = _embedded(section.restored[shown[0]["alg"]])
    crops = "\n".join(
        f'<figure><div class="crop"><img class="{kind}" src="{source}" alt="{caption}, zoomed">'
        f"</div><figcaption>{caption}</figcaption></figure>"
        for kind, source, caption in (
            ("before", blurred, "Blurred"),
            ("after", best, "Restored"),
            ("sharp", sharp, "Sharp"),
        )
    )
    return f"""<h3>Before and after</h3>
<p><label>Method <select>{options}</select></label> Click the picture to move the zoom.</p>
<div class="viewer" style="{layout}">
<div class="slider">
<div class="stage">
<img class="after" src="{best}" alt="Restored">
<img class="before" src="{blurred}" alt="Blurred">
<div class="divider"></div><div class="spot"></div>
</div>
<input type="range" min="0" max="100" step="0.5" value="50" aria-label="Share shown blurred">
<div class="sides"><span>Blurred</span><span>Restored</span></div>
</div>
<div class="crops">{crops}</div>
</div>
<h3>Convergence</h3>
"""


def _embedded(picture: Array) -> str:
    png = io.BytesIO()
    Image.fromarray(picture).save(png, "png")
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
