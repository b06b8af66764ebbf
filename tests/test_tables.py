"""Text tables as spreadsheets save them. No row may vanish."""

import pytest

from scans import data


def table(folder, text, field, name="t.csv"):
    (folder.path / name).write_text(text)
    return data(name, **({"field": field} if field else {}))


@pytest.mark.parametrize(
    "text",
    [
        "name,counts\n#1 sample,12\n#2 sample,13\nthird,9\n",
        "name,counts\nsample #1,12\n# a remark, with a comma\nb,13 # and another\nc,9\n",
        "dose,counts\n1,12\n#DIV/0!,13\n2,9\n",
        "name,counts\na;x,12\nb\ty,13\nc,9\n",
        'name,counts\n"two\nlines, ""quoted""",12\n5" disc,13\n"c\r\n\r\nd",9\n',
        "name\tcounts\tdose\n\t12\t1\nb\t13\t\n\t9\t3\n",
        "# name,counts\na,12\nb,13\nc,9\n",
        "#,counts\n1,12\n2,13\n3,9\n,\n\n",
        "name,counts\n\na,12\n\nb,13\n\nc,9\n",
    ],
)
def test_every_row_is_read(folder, text):
    output = folder.run(table(folder, text, "counts"))
    assert list(output["b"]) == [12, 13, 9] and not output.log


@pytest.mark.parametrize(
    ("text", "field", "line"),
    [
        ("angle\n0\n#N/A\n90\n", None, 3),
        ("angle\n#WERT!\n0\n90\n", None, 2),
        ("angle\nn/a\n45\n90\n", None, 2),
        ("angle\n0\n\n90\n120\n", None, 3),
        ('angle\n0\n""\n90\n', "angle", 3),
        ("angle;;\n0;;\n;;\n90;;\n", None, 3),
        ("name,angle\na,\nb,45\n", "angle", 2),
        ("name,angle\na,0\nb,\n", "angle", 3),
        ("name,angle\na,0\nb,#N/A\n", "angle", 3),
        ('name,angle\n"a,0\nb,1\n', "angle", 2),
        ("name;dose;counts\na;1;1.200\nb;2,5;1.350\n", "counts", 2),
    ],
)
def test_a_row_without_a_clear_number_is_refused(folder, text, field, line):
    assert f"t.csv:{line}: " in folder.failure(table(folder, text, field))


def test_a_row_of_totals_draws_a_warning(folder):
    assert "t.csv:3: " in folder.run(table(folder, "name,n\na,1\nTotal,1\n", "n")).log


@pytest.mark.parametrize("text", ["0\n1\n\n2\n", "0\n1\n#5\n2\n", "angle\n\nlost\n0\n1\n2\n"])
def test_a_line_that_might_be_a_row_draws_a_warning(folder, text):
    output = folder.run(table(folder, text, None, "t.txt"))
    assert list(output["b"]) == [0, 1, 2] and "t.txt:3: " in output.log
