"""The one reader of delimited text, as shapes, tables of specimens and summaries meet it."""

import pytest

from dld_cli.io.shapes.labels import read_labels
from dld_cli.io.shapes.summary import read_summary
from dld_cli.io.specimens.table import read_specimen_table

NAMES = ["a, b", "=1", 'c "d"']
TABLE = 'name;verdict;x;y\n"a, b";good;1;2\n\'=1;good;3;4\n"c ""d""";good;5;7\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", [TABLE, "Bones\n\n" + TABLE.replace(";", "\t"), TABLE.replace(";", ",").replace("\n", "\r")]
)
def test_all_three_see_the_same_cells(stored, text, encoding):
    path = stored("summary.csv", text.encode(encoding))
    assert list(read_labels(path, 3)) == [row[0] for row in read_specimen_table(path, []).rows] == NAMES
    assert [entry["name"] for entry in read_summary(path.parent)] == NAMES


def test_a_note_may_span_lines_and_a_stray_quote_swallows_no_row(stored):
    path = stored("summary.csv", 'name,note,verdict\nM # 1,"was\n12, 14",good\nb,"odd,good\nc,"so",failed\n')
    assert [entry["name"] for entry in read_summary(path.parent)] == ["M # 1", "b", "c"]
    assert read_specimen_table(path, []).rows[0].cells == ["M # 1", "was\n12, 14", "good"]
