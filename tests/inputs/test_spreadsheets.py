"""One CSV as spreadsheets save it, read with plain `pandas.read_csv`.

Each gives the clean fit, or a message that names a reading option; and that option mends it.
"""

import io
import re

import pandas as pd
import pytest

import bmaformula as bf
from tests.catalogue.agreement import assert_identical
from tests.catalogue.models import short_fit

CLEAN = """\
price,area,town,age
1250.5,61.5,Leeds,12
980.25,48.0,York,30
2210.0,120.25,Leeds,5
1730.75,88.5,Umeå,
1105.5,52.75,York,41
1990.0,101.0,Umeå,8
1420.25,70.5,Leeds,22
870.5,39.25,York,55
2480.0,133.5,Umeå,3
1560.75,79.0,Leeds,17
1315.0,66.25,York,26
2050.5,108.75,Umeå,11
"""
HEADER, BODY = CLEAN.split("\n", 1)
FORMULA = "price ~ area + town + age"


def grouped(separator):
    return re.sub(r"(?m)^(\d)(\d{3}\.\d+)", rf'"\1{separator}\2"', CLEAN)


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def missing_as(spelling):
    return CLEAN.replace("Umeå,\n", f"Umeå,{spelling}\n")


def read(content, **options):
    encoded = content if isinstance(content, bytes) else content.encode()
    return pd.read_csv(io.BytesIO(encoded), **options)


READ_AS_THEY_ARE = {
    "byte-order mark": "\ufeff" + CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "blank lines": "\n" + CLEAN.replace("\n", "\n\n"),
    "empty rows": CLEAN.replace("York,41\n", "York,41\n,,,\n") + ",,,\n",
    "empty last column": CLEAN.replace("\n", ",\n"),
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "row numbers": pd.read_csv(io.StringIO(CLEAN)).to_csv(),
    **{f"missing as {text}": missing_as(text) for text in ("NA", "n/a", "#N/A", "NULL")},
}
# The content, the options that it was read with, and the option that the message must name.
NEED_AN_OPTION = {
    "semicolons": (CLEAN.replace(",", ";"), {}, {"sep": ";"}),
    "tabs": (CLEAN.replace(",", "\t"), {}, {"sep": "\t"}),
    "decimal commas": (continental(CLEAN), {"sep": ";"}, {"decimal": ","}),
    "quoted decimal commas": (re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN), {}, {"decimal": ","}),
    "thousands by commas": (grouped(","), {}, {"thousands": ","}),
    "thousands by spaces": (grouped(" "), {}, {"thousands": " "}),
    "thousands by apostrophes": (grouped("'"), {}, {"thousands": "'"}),
    "thousands by points": (
        continental(grouped("_")).replace("_", "."),
        {"sep": ";"},
        {"decimal": ",", "thousands": "."},
    ),
    "title": ("Sales 2024\n" + CLEAN, {}, {"header": 1}),
    "padded title": ("Sales 2024,,,\n,,,\n" + CLEAN, {}, {"header": 2}),
    "spaces after commas": (CLEAN.replace(",", ", "), {}, {"skipinitialspace": True}),
    "a stray space": (CLEAN.replace("York,41", " York,41"), {}, {"skipinitialspace": True}),
    "mark read as latin-1": ("\ufeff" + CLEAN, {"encoding": "latin-1"}, {"encoding": "utf-8-sig"}),
    **{
        f"missing as {text!r}": (missing_as(text), {}, {"na_values": [text]})
        for text in (".", "-", "?", " ", "N.A.", "#DIV/0!", "unknown")
    },
}
GET_A_WARNING = {
    "totals": (CLEAN + "18964,969.25,Total,230\n", {"skipfooter": 1}),
    "delimiter after rows": (HEADER + "\n" + BODY.replace("\n", ",\n"), {"index_col": False}),
}


@pytest.fixture(scope="module")
def clean():
    return short_fit(FORMULA, read(CLEAN))


def assert_names(options, message):
    for name, value in options.items():
        assert f"{name}={value!r}" in str(message)


@pytest.mark.parametrize("variant", READ_AS_THEY_ARE)
def test_a_harmless_variant_gives_the_clean_fit(variant, clean):
    assert_identical(short_fit(FORMULA, read(READ_AS_THEY_ARE[variant])), clean)


@pytest.mark.parametrize("formula", [FORMULA, "price ~ ."])
@pytest.mark.parametrize("variant", NEED_AN_OPTION)
def test_a_misread_variant_names_the_option_that_mends_it(variant, formula, clean):
    content, options, remedy = NEED_AN_OPTION[variant]
    with pytest.raises(bf.BmaError) as error:
        short_fit(formula, read(content, **options))
    assert_names(remedy, error.value)
    assert_identical(short_fit(formula, read(content, **options | remedy)), clean)


@pytest.mark.parametrize("variant", GET_A_WARNING)
def test_a_misreading_that_leaves_numbers_is_warned_of(variant):
    content, remedy = GET_A_WARNING[variant]
    with pytest.warns(bf.BmaWarning) as caught:
        short_fit("price ~ area" if "skipfooter" in remedy else "price ~ town", read(content))
    assert_names(remedy, caught[0].message)
    mended = read(content, engine="python", **remedy)
    assert_identical(short_fit(FORMULA, mended), short_fit(FORMULA, read(CLEAN)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("York,41", "York ,41"), r"only in spaces. Use data\['town'\].str.strip"),
        (CLEAN.replace("price", "price "), r"rename\(columns=str.strip\)\.$"),
        (CLEAN + CLEAN, "header is repeated"),
        (re.sub(r"(?m)^\d", r"$\g<0>", CLEAN), r"'price'.*'\$1105.5'.*Remove or replace"),
        (re.sub(r"(?m)(\d)$", r"\1%", CLEAN), "'age'.*'11%'"),
        (READ_AS_THEY_ARE["row numbers"], "index_col=0"),
        (READ_AS_THEY_ARE["empty last column"], "'- `Unnamed: 4`'"),
        (HEADER + "\n" + BODY.replace("\n", ",\n"), "index_col=False"),
    ],
)
def test_other_damage_is_named(content, message):
    with pytest.raises(bf.BmaError, match=message):
        short_fit("price ~ .", read(content))


@pytest.mark.parametrize(
    "values",
    [
        ["1,5", "2,25"] * 6,
        ["1 200", "950"] * 6,
        [*range(11), "n/a"],
        ["."] * 10 + [1, 2],
        ["<0.5"] * 7 + ["1", "2", "3", "4", "5"],
    ],
)
def test_numbers_as_text_are_never_a_silent_factor(values):
    data = read(CLEAN).assign(dose=values)
    with pytest.raises(bf.BmaError, match=r"'dose' holds numbers as text, such as '.*factor\(dose"):
        short_fit("price ~ dose", data)


def test_declared_categories_may_look_like_numbers():
    data = read(CLEAN).assign(zip=["01", "1", "2"] * 4)
    for formula, table in [("factor(zip)", data), ("zip", data.astype({"zip": "category"}))]:
        assert len(short_fit(f"price ~ {formula}", table).coef()) == 3


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["2024-01-31", "2024-02-29"] * 6, r"parse_dates=\['note'\]"),
        (["31.01.2024", "29.02.2024"] * 6, r"parse_dates=\['note'\]"),
        (["yes", "no", "?"] * 4, r"na_values=\['\?'\]"),
        (["yes", "no", "Yes"] * 4, "'yes' and 'Yes' as separate levels"),
        (["yes", "no", "yes."] * 4, "as separate levels"),
        (["Ume\u00e5", "York", "Umea\u030a"] * 4, "as separate levels"),
        (["yes", "no", "yes\u200b"] * 4, "as separate levels"),
        ([f"{i} kg" for i in range(12)], "'0 kg', and is fitted as a factor"),
    ],
)
def test_a_suspect_factor_is_warned_of(values, message):
    with pytest.warns(bf.BmaWarning) as caught:
        short_fit("price ~ note", read(CLEAN).assign(note=values))
    assert re.search(message, str(caught[0].message))
