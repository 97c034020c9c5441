"""The intended picture beside the predicted one."""

from io import BytesIO

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..arrays import Floats

_BOX, _GAP, _TOP = 280, 20, 34


def comparison(intended: Floats, predicted: Floats, probed: list[int]) -> bytes:
    """Intended, predicted and their difference, with a mark under each measured column."""
    rows, cols = intended.shape
    scale = _BOX / max(rows, cols)
    size = max(round(cols * scale), 24), max(round(rows * scale), 24)
    difference = np.clip((predicted - intended) / 0.25, -1, 1)[:, :, None]
    tinted = 1 - np.maximum(difference, 0) * [0, 1, 1] + np.minimum(difference, 0) * [1, 1, 0]
    panels = {
        "Intended": np.dstack([intended] * 3),
        "Predicted by a model, not seen": np.dstack([predicted] * 3),
        "Difference: red +25 %, blue -25 %": tinted,
    }
    page = Image.new("RGB", (3 * (_BOX + _GAP) + _GAP, _TOP + size[1] + 50), "white")
    draw, font = ImageDraw.Draw(page), ImageFont.load_default(15)
    for k, (title, colours) in enumerate(panels.items()):
        left, bottom = _GAP + k * (_BOX + _GAP), _TOP + size[1]
        picture = Image.fromarray(np.rint(colours * 255).astype(np.uint8))
        page.paste(picture.resize(size, Image.Resampling.NEAREST), (left, _TOP))
        draw.rectangle((left - 1, _TOP - 1, left + size[0], bottom), outline="gray")
        draw.text((left, 10), title, "black", font)
        for col in probed if k else ():
            draw.regular_polygon(
                (left + (col + 0.5) * size[0] / cols, bottom + 10, 6), 3, fill="black"
            )
    note = "Marked columns are measured and judged. Unprobed electrodes are taken as ideal."
    draw.text((_GAP, _TOP + size[1] + 24), note, "dimgray", font)
    data = BytesIO()
    page.save(data, "PNG")
    return data.getvalue()
