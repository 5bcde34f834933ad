"""The pictures show the numbers that they were given, whatever their size."""

import base64
import re
import struct
import zlib
from xml.etree import ElementTree

import numpy as np
import pytest
from spatial_conformal.core.report import colours
from spatial_conformal.core.report.drawing.axes import Axis
from spatial_conformal.core.report.drawing.canvas import Canvas
from spatial_conformal.core.report.drawing.shading import Ramp, Steps
from spatial_conformal.core.report.drawing.small_map import SmallMap


def elements(address, tag):
    return ElementTree.fromstring(base64.b64decode(address.partition(",")[2])).findall(f"{{*}}{tag}")


def pixels(image):
    """Return the colour of each pixel of an image element, or None where it is clear."""
    data, chunks = base64.b64decode(image.get("href").partition(",")[2])[8:], {}
    while data:
        end = 8 + int.from_bytes(data[:4], "big")
        assert zlib.crc32(data[4:end]) == int.from_bytes(data[end : end + 4], "big")
        chunks[data[4:8]], data = data[8:end], data[end + 4 :]
    columns, rows = struct.unpack(">II", chunks[b"IHDR"][:8])
    codes = np.frombuffer(zlib.decompress(chunks[b"IDAT"]), np.uint8).reshape(rows, columns + 1)[:, 1:].tolist()
    return [["#" + chunks[b"PLTE"][3 * code : 3 * code + 3].hex() if code else None for code in row] for row in codes]


def test_a_raster_has_the_ramps_colours_with_north_up_and_nodata_clear():
    values, box = np.array([[-5, 10, np.nan], [99, 20, 10]]), (0, 0, 300, 200)
    address = SmallMap(box, False, Ramp(colours.VALUE, (10, 20))).cells(values, box).address()
    image, low, high = elements(address, "image")[-1], colours.VALUE[0], colours.VALUE[-1]
    assert pixels(image) == [[low, low, None], [high, high, low]]
    assert float(image.get("width")) / float(image.get("height")) == pytest.approx(1.5, rel=1e-3)
    assert {"≤ 10", "≥ 20"} <= {text.text for text in elements(address, "text")}


def test_points_across_the_antimeridian_stay_side_by_side():
    xy, shading = np.array([[179.5, -17.5], [-179.5, -16.5]]), Steps(colours.WIDTH[:2], [0, 1, 2])
    address = SmallMap((179, -18, 181, -16), True, shading).points(xy, np.array([0.5, 1.5])).address()
    dots = {path.get("stroke"): re.findall(r"[\d.]+", path.get("d"))[:2] for path in elements(address, "path")}
    east, south = np.array(dots[colours.WIDTH[1]], float) - np.array(dots[colours.WIDTH[0]], float)
    assert east / -south == pytest.approx(np.cos(np.radians(17)), rel=0.01)
    assert {"179.5°E", "179.5°W", "17.0°S"} <= {text.text for text in elements(address, "text")}


@pytest.mark.parametrize("values", [[0, 0], [7, 7], [-3, 1e-3], [1e-30, 3e-30], [2e30, 9e30], [1e6, 1e6 + 0.01]])
def test_an_axis_holds_its_values_and_labels_them_truly(values):
    axis = Axis.over(values, "")
    assert ((axis.share(values) >= 0) & (axis.share(values) <= 1)).all()
    assert 2 <= len(set(axis.ticks.values())) == len(axis.ticks)
    assert [float(text.replace(",", "")) for text in axis.ticks.values()] == pytest.approx(list(axis.ticks), 1e-11, 0)


def test_text_stays_text():
    canvas, name = Canvas(10, 10), '</text><script a="b">&'
    canvas.text(0, 0, name + "\x00", fill=name)
    assert [(text.text, text.get("fill")) for text in elements(canvas.address(), "text")] == [(name + " ", name)]
