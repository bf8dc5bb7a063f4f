import numpy as np
import pytest

import tilescape as ts
from tests.formats.files import converted, hills, read, recipe
from tests.helpers import assert_same_bits

HEIGHTS = hills((12, 14)) + np.float32(0.5)


def points(path, form="{x},{y},{z}", head="", odd=(), encoding="utf-8"):
    """Write HEIGHTS, with the text of some replaced, by their rows and columns."""
    cells = {place: str(z) for place, z in np.ndenumerate(HEIGHTS)} | dict(odd)
    lines = [form.format(x=5e5 + 10 * i, y=48e5 - 10 * j, z=z) for (j, i), z in cells.items()]
    body = "\n".join(lines).replace(".", "," if ";" in form else ".")
    path.write_text(f"{head}{body}\n", encoding, newline="\r\n")
    return path


@pytest.mark.parametrize(
    ("form", "head", "encoding"),
    [
        ('"{x}","{y}","{z}"', '"x","y","z"\n', "utf-8"),
        ('"{x}","{y}","{z}"', "", "utf-8-sig"),
        ("{x};{y};{z}", "Survey 3;;\n;;\nX;Y;H\xf6he (m)\n", "cp1252"),
        ("{y}\t{x}\t{z}", "Survey 3\nnorth\teast\theight\n", "utf-16"),
        ("{x}  {y} {z}", "# Surveyed in May\n# in metres\n", "utf-8"),
    ],
)
def test_a_spreadsheets_points_read_like_plain_ones(tmp_path, form, head, encoding):
    path = points(tmp_path / "saved.csv", form, head, encoding=encoding)
    assert_same_bits(read(path), HEIGHTS)
    assert recipe(path).grid == recipe(points(tmp_path / "plain.csv")).grid


@pytest.mark.parametrize("word", ["", "N/A", "#N/A", "NaN", "-", "null"])
@pytest.mark.parametrize("place", [(0, 0), (11, 5)])
def test_a_missing_height_is_a_void_wherever_it_comes(tmp_path, word, place):
    expected = HEIGHTS.copy()
    expected[place] = np.nan
    assert_same_bits(read(points(tmp_path / "a.xyz", odd={place: word})), expected)


@pytest.mark.parametrize(
    ("word", "reason"),
    [("1O.5", "line 160 has '1O.5' for a number"), ("1\nend", "line 161 is not")],
)
def test_any_other_word_is_an_error_that_names_its_line(tmp_path, word, reason):
    with pytest.raises(ts.InputError, match=reason):
        read(points(tmp_path / "a.xyz", odd={(11, 5): word}))


def test_a_spoilt_first_point_is_not_taken_for_a_title(tmp_path):
    with pytest.raises(ts.InputError, match="line 2 has 'N/A' for a number"):
        read(points(tmp_path / "a.xyz", head="x,y,z\nN/A,0,5\n"))


def test_another_format_with_three_numbers_to_a_line_is_not_taken_for_points(tmp_path):
    values = hills((5, 3))
    assert_same_bits(read(converted(tmp_path / "a.grd", "GSAG", values)), values)
