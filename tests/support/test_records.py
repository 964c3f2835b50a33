import json

import gmpy2
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from cobra_mp._support.records import decode, encode


def reopened(value):
    return decode(json.loads(json.dumps(encode(value), allow_nan=False)))


@pytest.mark.parametrize(
    "value",
    [
        {"$": [0.1, -np.inf, None, True], ("a", 1): "nan"},
        np.array([[0.1 + 0.2, np.nan], [-np.inf, 5e-324]]),
        np.array([1 + 2j, np.nan]),
        np.array([True, False]),
        np.zeros((0, 3)),
        np.array([2**62 + 1]),
    ],
)
def test_values_come_back_equal(value):
    np.testing.assert_equal(reopened(value), value)
    assert getattr(reopened(value), "dtype", None) == getattr(value, "dtype", None)


@pytest.mark.parametrize("bits", [24, 53, 113, 1000])
def test_precise_numbers_keep_their_bits_under_any_context(bits):
    with gmpy2.context(precision=bits):
        values = [gmpy2.mpfr(k) / 7 * gmpy2.exp10(k) for k in range(-60, 60)] + [-gmpy2.inf()]
    with gmpy2.context(precision=10, round=gmpy2.RoundDown):
        back = reopened(values)
    assert back == values
    assert back[0].precision == bits


def test_tables_matrices_and_fractions():
    index = pd.MultiIndex.from_tuples([("a", 1), ("b", 2)], names=["who", "when"])
    table = pd.DataFrame({"x": [0.1, np.nan], "y": ["p", "q"], "z": [1, 2]}, index=index)
    table.attrs["units"] = {"x": "h"}
    pd.testing.assert_frame_equal(reopened(table), table, check_exact=True)
    assert reopened(table).attrs == table.attrs
    series = pd.Series([gmpy2.mpq(-1, 3), gmpy2.mpq(10**5000 + 1, 7)], ["a", "b"], name="s")
    assert reopened(series).to_dict() == series.to_dict()
    matrix = sparse.csr_array([[0, 1 / 3], [2, 0]])
    assert (reopened(matrix) != matrix).nnz == 0


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"$": "binary", "value": "1", "bits": 10**12}, "precision"),
        ({"$": "binary", "value": "1e999999999", "bits": 113}, "exponent"),
        ({"$": "fraction", "value": "1e999999999"}, "not a fraction"),
        ({"$": "array", "dtype": "float64", "shape": [0, 10**12], "values": []}, "limit"),
        ({"$": "array", "dtype": "int64", "shape": [1], "values": [1.5]}, "something else"),
        (encode(sparse.csc_array([[1.0]])) | {"indices": encode(np.array([7]))}, "< 1"),
    ],
)
def test_malformed_and_oversized_values_are_refused(value, message):
    with pytest.raises((TypeError, ValueError), match=message):
        decode(value)
