import json
import zlib
from pathlib import Path

import numpy as np
import pytest
from judge import assert_meets
from scipy import signal

from optfilt import (
    Band,
    Band2D,
    Circle,
    ComplexFIR,
    Constraint,
    Curve,
    DesignedFilter,
    FileFormatError,
    FilterSpec,
    FilterSpec2D,
    GainAt,
    LinearLimits,
    LinearPhaseFIR,
    LinearPhaseFIR2D,
    LowpassSpec,
    MagnitudeFIR,
    MinEnergy,
    Region,
    load,
)

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = sorted(FIXTURES.glob("*.json"))


@pytest.fixture
def reloaded(tmp_path):
    def reloaded(f):
        f.save(tmp_path / "f.json")
        return load(tmp_path / "f.json")

    return reloaded


@pytest.mark.parametrize("path", STORED, ids=lambda p: p.stem)
def test_stored_files_open_whole(path, tmp_path):
    assert load(path).verify()
    load(path).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())


@pytest.mark.parametrize("path", STORED, ids=lambda p: p.stem)
def test_the_checksum_is_as_the_manual_says(path):
    content = json.loads(path.read_text(), parse_int=float)
    stated = [content.pop(key) for key in ("format", "version", "checksum")][2]
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    assert int(stated, 16) == zlib.crc32(text.encode())


def test_coefficients_come_back_bit_for_bit(reloaded):
    taps = np.array([0.1, -0.0, 5e-324, 1 / 3, -1e300])
    for values in taps, taps + 1j * taps[::-1]:
        f = DesignedFilter.from_ba(values)
        assert reloaded(f).taps.tobytes() == f.taps.tobytes()
    sos, (b, a) = signal.ellip(5, 1, 40, 0.2, output="sos"), signal.butter(3, 0.2)
    assert reloaded(DesignedFilter.from_sos(sos)).sos().tobytes() == sos.tobytes()
    np.testing.assert_array_equal(reloaded(DesignedFilter.from_ba(b, a)).ba(), [b, a])


def test_a_subclass_loads_as_a_plain_spec_with_the_figures(reloaded):
    class Mine(LowpassSpec):
        def __init__(self):
            super().__init__(100, 200, ripple_db=1, attenuation_db=40, fs=1000)

    f = MagnitudeFIR(20).design(Mine(), MinEnergy())
    again = reloaded(f)
    assert type(again.spec) is FilterSpec
    assert again.spec == f.spec
    for name in "objective_name", "objective_value", "lower_bound":
        assert getattr(again, name) == getattr(f, name)


def test_functions_are_stored_as_curves_that_the_filter_still_meets(reloaded, tmp_path):
    def droop(f):
        return np.sinc(f) ** -3

    bands = [
        Band.passband(0, 0.3, gain=droop, ripple_db=0.1),
        Band.stopband(0.5, 1, attenuation_db=lambda f: np.where(f < 0.7, 40, 60)),
    ]
    # MinEnergy leaves the filter touching its limits.
    again = reloaded(LinearPhaseFIR(36).design(FilterSpec(bands), MinEnergy()))
    assert "droop" not in (tmp_path / "f.json").read_text()
    target, at = again.spec.bands[0].target, np.linspace(0, 0.3, 1001)
    assert isinstance(target, Curve)
    np.testing.assert_allclose(target(at), droop(at), rtol=2e-7)
    np.testing.assert_allclose(again.spec.bands[1].upper([0.6999, 0.7001]), [1e-2, 1e-3])
    assert again.verify()
    assert_meets(again)


def test_a_fast_turning_target_is_still_met(reloaded):
    band = Band.passband(0, 1, gain=lambda f: np.exp(-200j * np.pi * f), max_error=1e-6)
    f = DesignedFilter.from_ba(np.eye(1, 201, 200)[0], spec=FilterSpec([band]))
    assert f.verify()
    assert reloaded(f).verify()
    assert not DesignedFilter.from_ba(1.01 * f.taps).verify(reloaded(f).spec)


def test_a_complex_design_keeps_its_delay(reloaded):
    spec = FilterSpec([Band.passband(0, 0.6, delay=3.3, max_error=0.05)])
    assert reloaded(ComplexFIR(8).design(spec)).spec == spec


def test_a_subclass_of_curve_is_stored_by_its_values(reloaded):
    class Squared(Curve):
        def __call__(self, frequencies):
            return super().__call__(frequencies) ** 2

    spec = FilterSpec([Band(0, 1, target=Squared([0, 1], [1, 2]))])
    target = reloaded(DesignedFilter.from_ba([1], spec=spec)).spec.bands[0].target
    assert target(0.5) == pytest.approx(2.25)


@pytest.mark.parametrize("a", [[1], [1, -0.5]])
def test_a_users_constraint_is_still_checked(a, reloaded):
    class Positive(Constraint):
        def limits(self, unknowns):
            return LinearLimits(np.eye(3, unknowns.count), 0) if unknowns.kind == "taps" else None

    spec = FilterSpec([Band(0, 1, upper=9)], constraints=[Positive()])
    assert reloaded(DesignedFilter.from_ba([1, 1, 1], a, spec=spec)).verify()
    report = reloaded(DesignedFilter.from_ba([1, -1, 1], a, spec=spec)).verify()
    assert [(row.name, row.ok) for row in report.constraints] == [("Positive", False)]


def test_a_subclass_of_a_constraint_loads_as_that_constraint(reloaded):
    class UnityAtZero(GainAt):
        def __init__(self):
            super().__init__(0, 1)

    spec = FilterSpec([Band(0, 1, upper=9)], constraints=[UnityAtZero()])
    again = reloaded(DesignedFilter.from_ba([0.5], [1, -0.5], spec=spec))
    assert again.spec.constraints == (GainAt(0, 1),)


def test_a_users_region_is_stored_as_cells(reloaded):
    class Ellipse(Region):
        def contains(self, f0, f1):
            return np.hypot(f0, 2 * f1) <= 0.3

    bands = [Band2D.passband(Ellipse(), ripple=0.2), Band2D.stopband(~Circle(0.8), ripple=0.2)]
    again = reloaded(LinearPhaseFIR2D((5, 5)).design(FilterSpec2D(bands)))
    inside = again.spec.bands[0].region.contains(np.array([0.28, 0.0]), np.array([0.0, 0.16]))
    assert inside.tolist() == [True, False]
    assert again.verify()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editor_may_reformat_the_file(encoding, tmp_path):
    content = json.loads((FIXTURES / "fir.json").read_text())
    text = json.dumps(content, indent=4, sort_keys=True).replace("\n", "\r\n")
    (tmp_path / "f.json").write_bytes(text.encode(encoding))
    assert load(tmp_path / "f.json").taps.tolist() == content["coefficients"]["taps"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace('"version": 1', '"version": 4'), "version 4 is newer"),
        (lambda text: text.replace("0.", "1.", 1), "damaged or edited"),
        (lambda text: text[:200], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: "1" * 5000, "damaged"),
        (lambda text: '{"taps": [1]}', "not a saved filter"),
    ],
)
def test_newer_or_damaged_files_are_refused(change, message, tmp_path):
    (tmp_path / "f.json").write_text(change((FIXTURES / "fir.json").read_text()))
    with pytest.raises(FileFormatError, match=f"f.json: .*{message}"):
        load(tmp_path / "f.json")
