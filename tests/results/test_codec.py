"""Every value that a record may hold comes back exactly."""

import datetime as dt
import json
import sys
from decimal import Decimal
from fractions import Fraction
from uuid import UUID

import numpy as np
import pandas as pd
import pytest

from bmaformula import BmaError
from bmaformula.formula.design import Term
from bmaformula.results.storage.arrays import ArrayReader, ArrayWriter
from bmaformula.results.storage.codec import UnknownContent, decode, encode
from tests.results.equality import assert_same

GRID = np.arange(24.0).reshape(2, 3, 4)
DAYS = pd.date_range("2021-03-27", periods=4)
HOURS = pd.date_range("2021-10-30 23:00", periods=4, freq="h", tz="UTC")  # Paris has 02:00 twice

VALUES = [
    *(None, True, 2**70, 0.1 + 0.2, -0.0, float("nan"), float("-inf"), 1j, "é\0\ud800", b"\0\xff"),
    *([], (), {}, [(1, [2, (3,)])], {1: "a", "1": None, ("record", 2): {"array": 0}}),
    *(np.float32(0.1), np.float64(2), np.int8(-3), np.bool_(True), np.str_("a"), np.array(1.5)),
    *(GRID.astype(kind) for kind in ("?", "u1", "i2", ">i4", "u8", "f2", "f4", "c16", "U3", "S5")),
    *(GRID.T, GRID.transpose(1, 0, 2), GRID[:, ::-2, 1:], np.broadcast_to(GRID[0, 0], (2, 4))),
    *(np.empty((0, 3)), np.empty((3, 0), bool), np.array(["2020-01-01", "NaT"], "M8[ms]")),
    np.array([["a", None], [1, 2.5]], dtype=object),
    *(Decimal("1.10"), Fraction(1, 3), UUID(int=7), pd.NA, pd.NaT, pd.Period("2020Q1")),
    *(dt.date(2020, 1, 2), dt.time(3, 4), dt.timedelta(-1, 2, 3), dt.datetime(1, 2, 3, 4, 5, 6, 7)),
    *(pd.Timedelta(1, "ns"), pd.Timestamp("2020-01-01", tz="Asia/Tokyo"), pd.Interval(0, 1)),
    Term("a:b", "a:b", 2, 3, parents=(0, 1)),
]
INDEXES = {
    "range": pd.RangeIndex(10, 0, -3, name="id"),
    "duplicated": pd.Index([3, 3, 1], dtype="uint8"),
    "float": pd.Index([0.5, np.nan]),
    "boolean": pd.Index([True, False]),
    "text": pd.Index(["a", "", None, "名"], name=("a", 1)),
    "objects": pd.Index(["a", "b"], dtype=object),
    "string": pd.Index(["a", None], dtype="string"),
    "nullable": pd.Index([2**60 + 1, None], dtype="Int64"),
    "arrow": pd.Index([1, None], dtype="int32[pyarrow]"),
    "mixed": pd.Index([1, "1", 1.5, None, ("a", 2), DAYS[0], dt.date(2020, 1, 1)]),
    "tuples": pd.Index([(1, 2), (3, 4)], tupleize_cols=False),
    "dates": DAYS,
    "gaps": pd.DatetimeIndex(["2020-01-01", None]).as_unit("s"),
    "utc": HOURS,
    "zone": HOURS.tz_convert("Europe/Paris"),
    "offset": HOURS.tz_convert(dt.timezone(dt.timedelta(hours=-3.5))),
    "durations": pd.timedelta_range("1h", periods=3, freq="30min"),
    "periods": pd.period_range("2020-01", periods=3, freq="M"),
    "intervals": pd.interval_range(0, 3, closed="left"),
    "categorical": pd.CategoricalIndex(["b", None, "a"], ["b", "z", "a"], ordered=True, name="f"),
    "levels": pd.MultiIndex.from_arrays(
        [["a", "a", None, "b"], DAYS.tz_localize("Europe/Paris"), pd.Categorical([1, 2, 1, 1])],
        names=["site", None, 3],
    ),
}


def round_trip(value):
    arrays = ArrayWriter()
    text = json.dumps(encode(value, arrays), allow_nan=False)
    pools = {name: np.concatenate(parts) for name, parts in arrays.pools.items()}
    return decode(json.loads(text), ArrayReader(pools))


def test_values_come_back_with_their_types():
    for value in VALUES:
        assert_same(round_trip(value), value)
    assert_same(round_trip(VALUES), VALUES)


@pytest.mark.parametrize("name", INDEXES)
def test_an_index_comes_back_exactly(name):
    assert_same(round_trip(INDEXES[name]), INDEXES[name])


def test_a_zone_of_another_library_comes_back_by_name():
    index = HOURS.tz_convert("dateutil/Europe/Paris")
    assert list(map(str, round_trip(index))) == list(map(str, index))
    assert str(round_trip(index).tz) == "Europe/Paris"


def test_the_order_in_memory_is_kept():
    for array in (GRID, GRID.T, GRID.transpose(1, 0, 2)):
        assert round_trip(array).strides == array.strides


def test_a_shared_array_is_stored_once_and_noise_is_not_compressed():
    noise, arrays = np.random.default_rng(0).normal(size=1000), ArrayWriter()
    encode([noise, noise, np.zeros(2000)], arrays)
    sizes = {name: sum(map(len, parts)) for name, parts in arrays.pools.items()}
    assert sizes == {"plain": 8000, "packed": 16000}


def test_an_arbitrary_object_is_refused():
    with pytest.raises(BmaError, match=r"type object.*index"):
        round_trip(pd.Index([object()]))


def test_a_field_that_the_file_lacks_takes_its_default():
    fields = {"label": "x", "variable": "x", "start": 0, "stop": 1}
    assert_same(decode({"record": ["Term", fields]}, ArrayReader({})), Term("x", "x", 0, 1))


def test_a_field_that_holds_its_default_is_left_out():
    def written(value):
        return set(encode(value, ArrayWriter())["record"][1])

    always = {"label", "variable", "start", "stop"}
    assert written(Term("x", "x", 0, 1)) == always
    assert written(Term("x", "x", 0, 1, keep=0, parents=(0,))) == always | {"keep", "parents"}


@pytest.mark.parametrize(
    "value",
    [
        {"record": ["this", {}]},
        {"record": ["Term", {"later": 1}]},
        {"record": ["Variable", {"contrast": "sum) + print(1"}]},
        {"record": ["Contents", {"functions": None}]},
        {"pickle": ["..."]},
    ],
)
def test_nothing_unregistered_is_built_or_imported(value):
    with pytest.raises(UnknownContent):
        decode(value, ArrayReader({}))
    assert "this" not in sys.modules


def test_bytes_are_never_read_as_objects():
    place = {"dtype": "O", "shape": [1], "axes": [0], "pool": "plain", "start": 0}
    with pytest.raises(TypeError, match="array of object"):
        decode({"array": place}, ArrayReader({"plain": np.ones(8, np.uint8)}))
