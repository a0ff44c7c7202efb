"""A large text file is read a column at a time, with just the results of reading it by rows."""

import numpy as np
import pytest

from storage.problems import BadInput
from storage.tables.layout import Column, Options, Source
from storage.tables.plain_block import PlainBlock
from storage.tables.table import read_table
from tests.storage.reading import given

LAYOUT = [Column("id", "text"), Column("born", "date"), Column("sum", "amount"), Column("rate")]
BY_PLAN = Source(by="plan", lookup={"a": Source("sum")}, otherwise=Source(formula="2 * sum"))
OPTIONS = Options(columns={"sum": BY_PLAN}, leave_out={"plan": ["z"]})
CLEAN = "id,plan,born,sum,rate\n1,a,13/02/1970,0.1,\n2,b,01/02/1970,1e3,0.04\n3,z,?,x,\n4,a,,-7,1\n"

PLAIN = {
    "clean": CLEAN,
    "title": "Extract\n\n" + CLEAN,
    "windows": b"\xef\xbb\xbf" + (CLEAN + "\n\n").replace("\n", "\r\n").encode(),
    "code page": CLEAN.replace("0.1", "£0.1").encode("cp1252"),
    "continental": CLEAN.replace(",", ";").replace(".", ","),
    "typed": CLEAN.replace("0.1", '"1,234.5"').replace("0.04", " 4% ").replace("1e3", "+5"),
    "spaces": CLEAN.replace(",", ", "),
    "faults": CLEAN.replace("1e3", "1e").replace("0.04", "#N/A").replace("-7", "nan"),
    "mixed marks": CLEAN.replace("0.04", '"0,04"'),
    "doubtful mark": CLEAN.replace(",", ";").replace("0.1", "1.234").replace("0.04", "0"),
}
IRREGULAR = {
    "empty line": CLEAN.replace("\n2", "\n\n2").replace("-7", "?"),
    "empty row": CLEAN + ",,,,\n",
    "comment": CLEAN.replace("\n2", "\n#2"),
    "footnote": CLEAN + "Source: the system,,,,\n",
    "total": CLEAN + "Total,,,5,\n",
    "short row": CLEAN.replace("0.1,", "0.1"),
    "two lines": CLEAN.replace("2,b", '2,"b\nb"').replace("-7", "?"),
    "quoted after a space": CLEAN.replace(",b,", ', "z",'),
    "end of file": CLEAN[:-1] + "\x1a",
    "utf-16": CLEAN.encode("utf-16"),
}


def outcome(content):
    file = given(content)
    try:
        table = read_table(file, LAYOUT, OPTIONS)
    except BadInput as bad:
        return None, str(bad)
    table.require("rate")
    values = [table[each.name] for each in LAYOUT]
    return type(table.block), [
        *values,
        table.block.rows,
        list(map(str, table.problems)),
        file.notes,
    ]


@pytest.mark.parametrize("form", [*PLAIN, *IRREGULAR])
def test_either_way_gives_the_same_values_faults_and_notes(form, monkeypatch):
    content = (PLAIN | IRREGULAR)[form]
    _, by_rows = outcome(content)
    monkeypatch.setattr("storage.tables.table._LARGE_BYTES", 0)
    kind, by_columns = outcome(content)
    np.testing.assert_equal(by_columns, by_rows)
    assert kind is None or (kind is PlainBlock) == (form in PLAIN)
