import os
import pickle
import signal

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bmaformula as bf
from bmaformula.fit import from_bytes, to_bytes
from bmaformula.results.storage import netcdf
from tests.catalogue.models import fitted
from tests.results.equality import assert_same
from tests.results.examples import altered, short_fit, simulated


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.nc"


def test_a_loaded_fit_can_be_refitted_for_one_model():
    fit = fitted("enumeration")
    loaded = from_bytes(to_bytes(fit))
    assert loaded.predict(estimator="mpm").equals(fit.predict(estimator="mpm"))


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ 1",
        "y ~ keep(x0) + I(x0/(2 + x1^2)) + cut(x1, 3) + offset(x1)",
        "y ~ C(`a/b é`, sum) * I(x0 > mean(x0)) + day + I(x1 > cutoff)",
    ],
)
def test_what_a_formula_learned_or_took_from_its_caller_is_saved(formula):
    data = simulated().assign(day=pd.date_range("2020-01-01", periods=30), w=np.arange(30.0))
    data["a/b é"] = ["<u>", "v\0", "\N{SNOWMAN}"] * 10
    data.index = pd.MultiIndex.from_arrays([["a", "b"] * 15, data["day"].dt.tz_localize("UTC")])
    cutoff = 0.25  # noqa: F841
    fit = bf.bma(formula, data, weights="w", draws=20, seed=1)
    loaded = from_bytes(to_bytes(fit))
    assert_same(loaded._contents, fit._contents)
    assert loaded.predict(data[1:5], "prediction").equals(fit.predict(data[1:5], "prediction"))


def test_a_users_function_is_asked_for_again(path):
    def bend(x):
        return np.abs(x) ** 1.5

    data = simulated()
    fit = bf.bma("y ~ bend(x0)", data, draws=20, seed=1)
    fit.save(path)
    assert bf.load(path).coef().equals(fit.coef())
    with pytest.raises(bf.BmaError, match=r"functions=\{'bend': bend\}"):
        bf.load(path).predict(data)
    assert bf.load(path, functions={"bend": bend}).predict(data).equals(fit.predict(data))
    for wrong in (bend, [bend], {"bend": 1}):
        with pytest.raises(bf.BmaError, match="by name"):
            bf.load(path, functions=wrong)


def test_arrays_larger_than_a_block_are_stored_and_compressed():
    fit = short_fit("y ~ x0 + x1", simulated(40_000).assign(x1=lambda data: data["x1"].round()))
    saved = to_bytes(fit)
    assert_same(from_bytes(saved)._contents, fit._contents)
    assert len(saved) < 0.7 * len(pickle.dumps(fit._contents))


def test_any_changed_bit_or_cut_is_refused():
    saved = to_bytes(fitted("enumeration"))
    for place in [*range(0, len(saved), 997), *range(len(saved) - 100, len(saved))]:
        changed = bytearray(saved)
        changed[place] ^= 1
        for damaged in (bytes(changed), saved[:place]):
            with pytest.raises(bf.BmaError, match=r"damaged|cut short|empty"):
                from_bytes(damaged)


def test_a_foreign_or_missing_file_is_refused(path):
    with pytest.raises(bf.BmaError, match=r"Cannot read .*fit\.nc"):
        bf.load(path)
    path.write_bytes(pickle.dumps(fitted("enumeration")))
    with pytest.raises(bf.BmaError, match=r"fit\.nc is not a saved fit"):
        bf.load(path)
    xr.Dataset({"a": ("x", [1.0])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(bf.BmaError, match="another program"):
        bf.load(path)
    with open(path, "r+b") as stream:
        netcdf.seal(stream)
    with pytest.raises(bf.BmaError, match="cannot be read as a saved fit"):
        bf.load(path)
    with pytest.raises(bf.BmaError, match="file's name, not int"):
        bf.load(3)


def test_a_newer_format_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(netcdf, "FORMAT", 2)
        saved = to_bytes(fitted("enumeration"))
    with pytest.raises(bf.BmaError, match=r"uses format 2.*Upgrade"):
        from_bytes(saved)


def test_a_failed_or_interrupted_save_leaves_the_old_file_and_nothing_else(path, monkeypatch):
    def interrupt(stream):
        raise KeyboardInterrupt

    fit = fitted("enumeration")
    path.write_text("old")
    with pytest.raises(bf.BmaError, match="cannot be saved"):
        altered(fit, "frame", index=pd.Index([object() for _ in fit.fitted])).save(path)
    monkeypatch.setattr(netcdf, "seal", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fit.save(path)
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="limits on a file's size are POSIX")
@pytest.mark.parametrize("room", [100, 20_000])
def test_a_full_disk_gives_the_error_alone(path, room):
    import resource

    fit, usual = fitted("enumeration"), resource.getrlimit(resource.RLIMIT_FSIZE)
    path.write_text("old")
    to_bytes(fit)  # whatever this imports may write its own files
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
    try:
        with pytest.raises(bf.BmaError, match=r"Cannot write .* too large"):
            fit.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]
    fit.save(path)
    assert bf.load(path).coef().equals(fit.coef())


def test_ctrl_c_is_heard_though_it_arrives_in_a_finalizer(path, monkeypatch):
    """Python ignores whatever `__del__` raises, and the HDF5 library runs many of those."""

    class Interrupts:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(netcdf, "seal", lambda stream: bool(Interrupts()))
    with pytest.raises(KeyboardInterrupt):
        fitted("enumeration").save(path)
    assert not list(path.parent.iterdir())


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    for wrong in (tmp_path, tmp_path / "absent" / "fit.nc"):
        with pytest.raises(bf.BmaError, match="Cannot write"):
            fitted("enumeration").save(wrong)


@pytest.mark.skipif(os.name != "posix", reason="links and modes are POSIX")
def test_saving_over_a_file_keeps_its_mode_and_follows_a_link(path, tmp_path):
    path.touch(0o600)
    (link := tmp_path / "link.nc").symlink_to(path)
    fitted("enumeration").save(str(link))
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o600
    assert bf.load(path).formula == fitted("enumeration").formula


def test_a_small_lo_fit_makes_a_small_file():
    assert len(to_bytes(bf.bma("y ~ lo(x0)", simulated(93), seed=1))) < 1_200_000
