"""Damaged files give an index or a clean error, and nothing else."""

import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpue_common.errors import InputError
from indices import import_indices
from indices.index_files import index_files

SAMPLES = {
    "lowestoft": "title\n102\nA\n2001 2002\n1 1 0 .5\n1 2\n1 3 4\n2 NA 5\n"
    "B\n2001 2001\n1 1 0 1\n-1 -1\n1 7\n",
    "ss3": "#V3.30\n2000\n2003\n1\n12\n2\n1\n1\n9\n1\n2\n2 -1 1 1 0 F\n3 1 1 2 0 S\n"
    "1 1 3 1 1 9\n2000 1 1 5 .1\n-9999 0 0 0 0\n1 1 -1 0\n2 0 0 0\n"
    "2001 7 1 3 .2\n2002 7 2 4 .1\n-9999 1 1 1 1\n",
    "csv": "index,year,age,value,cv,n,timing\n"
    "a,2001,1,2,.1,5,.5\na,2002,1,3,.2,6,.5\nb,2001,2,4,.1,7,0\n",
    "frasyr": ",2001,2002,2003\n1,2,NA,3\n2,4,5,6\n",
    "spict": "time_start,time_end,fleet,obs,stdevfac\n"
    "2001,2002,1,9,1\n2001.5,2001.5,2,3,1\n2002,2002,2,4,2\n",
    "jabba": "Year,a,b\n2001,1,\n2002,2,3\n",
}
ODD = [
    "",
    "\n",
    " ",
    ",",
    "#",
    "NA",
    "-1",
    "0",
    "1",
    "2",
    "-9999",
    "9999",
    "1e308",
    "1e999",
    "1e-320",
]
ODD += [
    "nan",
    "inf",
    "2001",
    "0.5",
    "あ",
    "²",
    "\0",
    "'",
    '"',
    "99999999999999999999",
    "year",
    "age",
]
edits = st.lists(
    st.tuples(st.integers(0, 200), st.sampled_from(ODD) | st.text(max_size=3)), max_size=4
)


@pytest.mark.filterwarnings("error", "ignore::cpue_common.errors.CpueWarning")
@pytest.mark.parametrize("format", SAMPLES)
@settings(max_examples=50)
@given(changes=edits, end=st.none() | st.integers(0, 150), named=st.booleans())
def test_only_clean_errors(tmp_path, format, changes, end, named):
    pieces = re.split(r"([\s,])", SAMPLES[format])
    for place, text in changes:
        pieces[place % len(pieces)] = text
    path = tmp_path / "file.csv"
    path.write_bytes("".join(pieces[:end]).encode(errors="replace"))
    with suppress(InputError if changes or end is not None else ()):
        for index in import_indices(path, format if named else None):
            assert (index.table["value"].dropna() >= 0).all()
            assert index_files(index)
