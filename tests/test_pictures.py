"""The scale bar, the grey scale and the labels of --png, read back from its pixels."""

import numpy as np
import pytest
from PIL import Image

MARGIN, TOP = 12, 32


def draw(folder, value, attributes="", detector="80"):
    body = f"""<operator id="A" type="parallel-beam" detector="{detector}"
        angles="0 90" {attributes}/>
        <data id="u" value="{value}" save="true"/><data id="b" value="A(u)"/>"""
    folder.run(body, "--png", folder.path / "u.png")
    return np.asarray(Image.open(folder.path / "u.png")).astype(int)


@pytest.mark.parametrize(("attributes", "voxels"), [("", 20), ('pixel-size="0.03"', 0.5 / 0.03)])
def test_the_bar_has_a_round_length(folder, attributes, voxels):
    picture = draw(folder, "phantom(A)", attributes)
    assert np.argmax(picture[TOP + 320 + 17, MARGIN:] > 0) == round(4 * voxels)


def test_the_ticks_of_the_grey_scale_are_at_round_values(folder):
    picture = draw(folder, "coordinate(image(A), 1) - 7")[TOP : TOP + 320]
    scale = picture[:, 2 * MARGIN + 320 + 5]
    ticks = np.flatnonzero(picture[:, 3 * MARGIN + 320 + 3] == 0)
    # The image runs from -7 to 72, and a column has the value of its tick.
    columns = MARGIN + 4 * (np.array([60, 40, 20, 0]) + 7)
    assert np.abs(scale[ticks] - picture[0, columns]).max() <= 1


def test_each_plane_has_a_label_of_its_own(folder):
    picture = draw(folder, "phantom(A)", detector="80 80")
    labels = [picture[:TOP, MARGIN + n * (320 + MARGIN) :][:, :200] for n in range(3)]
    assert all(label.min() < 50 for label in labels) and len({bytes(a.copy()) for a in labels}) == 3


@pytest.mark.parametrize("value", ["0", "-3e30", "1e-30 * phantom(A)", "1000 + 1e-3 * phantom(A)"])
def test_any_range_fits_its_picture(folder, value):
    picture = draw(folder, f"image(A) + {value}")
    assert picture[:, -4:].min() == 255 and picture[:, 3 * MARGIN + 320 + 10 :].min() < 50
