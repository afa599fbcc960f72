"""A correction leaves alone what lies outside its band, and finds where a driver plays."""

import json
import pickle
from pathlib import Path

import curves
import judge
import numpy as np
import pytest

from optfilt import (
    CorrectionSpec,
    Curve,
    DesignedFilter,
    DesignWarning,
    IIRFeasibility,
    LeastSquares,
    LinearPhaseFIR,
    LogChebyshev,
    MagnitudeFIR,
    MaxMargin,
    Minimax,
    RefinedIIR,
    load,
)
from optfilt._io.spec_file import read_request
from optfilt._solvers import log_fit

FS = 48_000
AUDIBLE = np.geomspace(20, 20_000, 500)
RELEASE = Path(__file__).parents[1] / "releases" / "6c670cd"


def driver(low, high=np.inf, order=2, *, tilt_db=0, floor=0):
    """Return Butterworth roll-offs, with a tilt in dB an octave and a floor of noise."""
    power = (1 + (low / AUDIBLE) ** (2 * order)) * (1 + (AUDIBLE / high) ** (2 * order))
    gain = 10 ** (tilt_db * np.log2(AUDIBLE / 1000) / 20) / np.sqrt(power)
    return Curve(AUDIBLE, np.hypot(gain, floor))


def with_bell(curve, centre, height_db, octaves):
    bell = height_db * np.exp(-((np.log2(AUDIBLE / centre) / octaves) ** 2))
    return Curve(AUDIBLE, curve.values * 10 ** (bell / 20))


# A small loudspeaker at 80 dB, which rolls off at 100 Hz and has a room mode just above that.
SMALL_SPEAKER = with_bell(Curve(AUDIBLE, 1e4 * driver(100, order=6).values), 130, 9, 0.2)


def levels(f, frequencies):
    return judge.db(np.abs(judge.response(f, np.asarray(frequencies, float))))


def assert_leaves_the_rest_alone(f):
    start, stop = f.spec.band
    for low, high in (20, start / 2), (2 * stop, 20_000):
        if low <= high:
            assert np.abs(levels(f, np.geomspace(low, high, 4000))).max() <= 1
    at_edge = max(judge.db(f.spec.wanted(start)), 1)
    assert levels(f, np.linspace(0, start, 1000)).max() <= at_edge


def rms_errors(f):
    """Return the error of the filter, and that of a wire."""
    frequencies = np.geomspace(*f.spec.band, 5000)
    wanted = judge.db(f.spec.wanted(frequencies))
    return [np.sqrt(np.mean(error**2)) for error in (levels(f, frequencies) - wanted, wanted)]


@pytest.mark.parametrize("designer", [RefinedIIR(4), MagnitudeFIR(255)], ids=["iir", "fir"])
def test_a_tweeter_is_corrected_from_its_roll_off_and_not_boosted_below(designer):
    f = designer.design(CorrectionSpec(driver(2000), fs=FS))
    assert f.spec.band == pytest.approx((2000, 20_000), rel=0.05)
    assert_leaves_the_rest_alone(f)
    assert abs(levels(f, [30])[0]) < 0.1
    assert rms_errors(f)[0] < 0.05


@pytest.mark.parametrize(
    "top", [200, *(pytest.param(top, marks=pytest.mark.slow) for top in (250, 320, 400))]
)
def test_a_bass_correction_over_a_roll_off_joins_the_rest(top):
    f = RefinedIIR(10).design(CorrectionSpec(SMALL_SPEAKER, fs=FS, band=(40, top)))
    assert_leaves_the_rest_alone(f)
    assert levels(f, [5])[0] <= 1
    playing = np.geomspace(110, 2 * top, 200)
    corrected = judge.db(SMALL_SPEAKER.smoothed(6)(playing)) + levels(f, playing)
    assert corrected == pytest.approx(80, abs=0.5)


@pytest.mark.parametrize(
    ("measured", "band"),
    [
        (driver(8000, order=4), (8000, 20_000)),
        (driver(2000, floor=0.05), (2000, 20_000)),
        (with_bell(driver(2000, floor=0.01), 50, 45, 0.03), (2000, 20_000)),
        (driver(300, 3000), (300, 3000)),
        (driver(40, 500), (40, 500)),
        (driver(25, 80, order=4), (25, 80)),
        (driver(40, 16_000, order=8, tilt_db=-1), (40, 16_000)),
        (driver(0, tilt_db=-3), (20, 20_000)),
        (with_bell(driver(0), 60, 20, 0.2), (20, 20_000)),
    ],
    ids=["ribbon", "noise", "hum", "midrange", "woofer", "subwoofer", "tilt", "pink", "room mode"],
)
def test_the_default_band_runs_from_one_roll_off_to_the_other(measured, band):
    assert CorrectionSpec(measured, fs=FS).band == pytest.approx(band, rel=0.1)


@pytest.mark.parametrize("band", [(40, 200), (20, 200), (400, 1600), (3000, 20_000)])
def test_a_band_that_is_too_loud_throughout_is_cut_to_the_rest(band):
    is_inside = (band[0] <= AUDIBLE) & (band[1] >= AUDIBLE)
    spec = CorrectionSpec(Curve.from_db(AUDIBLE, 70 + 5 * is_inside), fs=FS, band=band)
    assert judge.db(spec.wanted(np.sqrt(band[0] * band[1]))) == pytest.approx(-5, abs=0.1)


def test_with_little_to_join_the_band_keeps_its_own_mean():
    spec = CorrectionSpec(curves.headphone(0), fs=FS, band=(20, 10_000), max_boost_db=20)
    assert judge.db(spec.wanted(np.geomspace(20, 10_000, 2000))).mean() == pytest.approx(
        0, abs=0.01
    )


@pytest.mark.parametrize("designer", [RefinedIIR(2), MagnitudeFIR(1023)], ids=["iir", "fir"])
def test_a_fit_that_falls_short_at_the_edge_boosts_no_more_below_it(designer):
    measured = Curve.from_db([20, 25, 50, 200, 20_000], [-1, 3, 4, 0, 0])
    spec = CorrectionSpec(measured, fs=FS, band=(20, 16_000))
    f = designer.design(spec)
    assert judge.db(spec.wanted(20)) > 1 and levels(f, [20])[0] < 0
    assert levels(f, np.linspace(0, 20, 500)).max() <= 0.06
    error, wire = rms_errors(f)
    assert error < wire / 2


def test_an_objective_that_does_not_hold_the_band_up_draws_a_warning():
    spec = CorrectionSpec(SMALL_SPEAKER, fs=FS, band=(200, 9000))
    with pytest.warns(DesignWarning, match="nothing holds the gain up.*Use LogLeastSquares"):
        LinearPhaseFIR(20).design(spec, MaxMargin())


@pytest.mark.parametrize("band", [(30, 300), (200, 9000)], ids=str)
@pytest.mark.parametrize(
    ("designer", "objective"),
    [
        (RefinedIIR(0), None),
        (RefinedIIR(2), LogChebyshev()),
        (MagnitudeFIR(10), None),
        (MagnitudeFIR(40), LeastSquares()),
        (LinearPhaseFIR(1000), None),
        (LinearPhaseFIR(60), Minimax()),
        (IIRFeasibility(4, 4), LogChebyshev()),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_designer_keeps_the_limits_and_does_no_worse_than_a_wire(designer, objective, band):
    spec = CorrectionSpec(curves.room(1), fs=FS, band=band, max_boost_db=12)
    f = designer.design(spec, objective)
    assert_leaves_the_rest_alone(f)
    frequencies = np.geomspace(*band, 5000)
    wanted, gain = spec.wanted(frequencies), 10 ** (levels(f, frequencies) / 20)
    cost = {
        None: lambda h: np.mean(judge.db(h / wanted) ** 2),
        LogChebyshev(): lambda h: np.abs(judge.db(h / wanted)).max(),
        Minimax(): lambda h: np.abs(h - wanted).max(),
        LeastSquares(): lambda h: np.trapezoid((h**2 - wanted**2) ** 2, frequencies),
    }[objective]
    assert cost(gain) <= cost(1.0)


@pytest.mark.parametrize(
    ("designer", "objective"),
    [(MagnitudeFIR(144), None), (LinearPhaseFIR(6), Minimax()), (RefinedIIR(2), None)],
    ids=lambda value: type(value).__name__,
)
def test_a_quiet_band_that_may_not_be_boosted_gets_a_wire(designer, objective):
    measured = Curve.from_db([20, 90, 100, 1000, 1100, 20_000], [0, 0, -8, -9, 0, 0])
    spec = CorrectionSpec(measured, fs=FS, band=(110, 900), max_boost_db=0)
    f = designer.design(spec, objective)
    assert np.abs(levels(f, np.geomspace(110, 900, 500))).max() < 1e-3
    assert_leaves_the_rest_alone(f)


def test_a_fit_that_ends_outside_its_limits_is_drawn_within_them(monkeypatch):
    monkeypatch.setattr(log_fit, "_MAX_ROUNDS", 1)
    f = MagnitudeFIR(2047).design(CorrectionSpec(SMALL_SPEAKER, fs=FS, band=(60, 400)))
    assert_leaves_the_rest_alone(f)
    error, wire = rms_errors(f)
    assert error < 0.9 * wire and not f.info.fallbacks


@pytest.mark.parametrize(("gain_db", "ok"), [(0, True), (-0.99, True), (1.01, False), (-2, False)])
def test_verify_checks_what_lies_outside(gain_db, ok):
    spec = CorrectionSpec(SMALL_SPEAKER, fs=FS, band=(40, 200))
    assert DesignedFilter.from_ba([10 ** (gain_db / 20)], spec=spec).verify().ok == ok


@pytest.mark.parametrize("band", [(0.01, 0.2), (5, 15), (30_000, 90_000)], ids=str)
def test_a_band_outside_the_audible_range(band):
    frequencies = np.geomspace(band[0] / 4, band[1] * 4, 200)
    measured = Curve.from_db(frequencies, 3 * np.sin(3 * np.log(frequencies)))
    f = MagnitudeFIR(200).design(CorrectionSpec(measured, fs=10 * band[1], band=band))
    error, wire = rms_errors(f)
    assert error < wire / 2
    assert np.abs(levels(f, np.linspace(2 * band[1], 5 * band[1], 500))).max() <= 1


def test_held_keeps_the_gain_of_each_edge():
    spec = CorrectionSpec(SMALL_SPEAKER, fs=FS, band=(40, 200), outside="held")
    f = MagnitudeFIR(2047).design(spec)
    for edge, outside in (40, np.linspace(0, 40)), (200, np.linspace(200, FS / 2)):
        assert levels(f, outside).min() >= min(judge.db(spec.wanted(edge)) - 3, -1)
    assert levels(f, [5, 2000]) == pytest.approx(judge.db(spec.wanted([40, 200])), abs=1)
    assert levels(f, [2000])[0] < -10


@pytest.mark.parametrize("outside", ["untouched", "held"])
def test_the_choice_is_saved_pickled_and_read_from_a_spec_file(outside, tmp_path):
    measured = {"frequencies": [50, 1000, 20_000], "db": [80, 86, 80]}
    spec = CorrectionSpec(Curve.from_db(**measured), fs=FS, band=(300, 3000), outside=outside)
    f = MagnitudeFIR(60).design(spec)
    f.save(tmp_path / "f.json")
    (tmp_path / "c.toml").write_text(
        f'fs = {FS}\n[correction]\nband = [300, 3000]\noutside = "{outside}"\n'
        + "".join(f"measured.{key} = {value}\n" for key, value in measured.items())
    )
    stored = load(tmp_path / "f.json").spec, pickle.loads(pickle.dumps(spec))
    for again in *stored, read_request(tmp_path / "c.toml").spec:
        assert (again, again.outside) == (spec, outside)
        assert np.array_equal(MagnitudeFIR(60).design(again).taps, f.taps)
    assert json.loads((tmp_path / "f.json").read_text())["version"] == 1


def test_what_the_last_release_stored_is_held():
    pickled = pickle.loads((RELEASE / "pickles/correction_fir.pickle").read_bytes())
    for f in load(RELEASE / "saved/correction_fir.json"), pickled:
        assert f.spec.outside == "held"


@pytest.mark.parametrize("designer", [LinearPhaseFIR(2048), MagnitudeFIR(1023)], ids=repr)
def test_a_bass_correction_puts_no_echo_on_the_treble(designer):
    f = designer.design(CorrectionSpec(curves.room(0), fs=FS, band=(60, 300)))
    treble = judge.response(f, np.linspace(1000, 20_000, 8000))
    assert np.abs(judge.db(np.abs(treble))).max() < 0.15
