"""From a measurement to a correction that is safe to play."""

import pickle

import curves
import judge
import numpy as np
import pytest
from matplotlib.figure import Figure

from optfilt import (
    Band,
    CorrectionSpec,
    Curve,
    DesignWarning,
    FilterSpec,
    GainAt,
    IIRFeasibility,
    InfeasibleError,
    LinearPhaseFIR,
    LogChebyshev,
    LogLeastSquares,
    MagnitudeFIR,
    RefinedIIR,
    SpecError,
    load,
)
from optfilt._io.spec_file import read_request

FS = 48_000
ROOM = CorrectionSpec(curves.room(0), fs=FS, band=(40, 16_000))
DESIGNERS = MagnitudeFIR(512), LinearPhaseFIR(1100), RefinedIIR(8)


def levels(f, frequencies):
    return judge.db(np.abs(judge.response(f, frequencies)))


def rms_error(f, band):
    frequencies = np.geomspace(band.start, band.stop, 20_000)
    return np.sqrt(
        np.mean((levels(f, frequencies) - judge.db(judge.values(band.target, frequencies))) ** 2)
    )


def assert_safe(f, boost_db=6):
    judge.assert_meets(f)
    assert levels(f, np.append(0, np.geomspace(0.1, FS / 2, 20_000))).max() <= boost_db
    assert f.is_fir or (judge.is_stable(f.sos()) and np.abs(f.zpk()[0]).max() <= 1)


@pytest.fixture(scope="module", params=DESIGNERS, ids=lambda d: type(d).__name__)
def corrected(request):
    return request.param.design(ROOM)


def test_the_limits_hold_and_the_cost_is_the_rms_error(corrected):
    assert_safe(corrected)
    assert corrected.objective_value == pytest.approx(rms_error(corrected, ROOM.bands[1]), rel=2e-3)
    assert (corrected.lower_bound, corrected.info.is_local) == (None, True)


def test_the_report(corrected):
    found, frequencies = corrected.verify().correction, np.geomspace(40, 16_000, 20_000)
    before = judge.db(curves.room(0).smoothed(6)(frequencies))
    before -= before.mean()
    after = before + levels(corrected, frequencies)
    expected = [
        f(e)
        for e in (before, after)
        for f in (lambda e: np.mean(e**2) ** 0.5, lambda e: abs(e).max())
    ]
    figures = found.rms_before_db, found.peak_before_db, found.rms_after_db, found.peak_after_db
    assert figures == pytest.approx(expected, rel=0.02)
    boost = levels(corrected, np.append(0, np.geomspace(0.1, FS / 2, 20_000))).max()
    assert (found.max_boost_db, found.preamp_db) == pytest.approx((boost, -boost), abs=1e-3)
    assert found.max_q <= 10 and (found.max_q == 0) == corrected.is_fir
    assert "preamp" in str(corrected.verify())


def test_it_is_saved_pickled_and_plotted_with_its_measurement(corrected, tmp_path):
    corrected.save(tmp_path / "f.json")
    for again in load(tmp_path / "f.json"), pickle.loads(pickle.dumps(corrected)):
        assert again.verify().correction == corrected.verify().correction
    ax = corrected.plot(Figure()).axes[0]
    assert ax.get_xscale() == "log"
    assert [line.get_label().split(",")[0].split(":")[0] for line in ax.lines] == [
        "measured",
        "target",
        "corrected",
    ]


def test_the_wanted_curve():
    measured, target = Curve.from_db([10, 1e4], [90, 60]), Curve.from_db([10, 1e4], [0, 15])
    options = {"target": target, "band": (100, 1000), "max_boost_db": 4}
    spec = CorrectionSpec(measured, fs=FS, **options, outside="held")
    assert judge.db(spec.wanted([100, 10**2.5, 1000])) == pytest.approx([-7.5, 0, 4], abs=1e-3)


NOISE = np.random.default_rng(0).normal(0, 10, 3000)


@pytest.mark.parametrize("designer", [MagnitudeFIR(64), LinearPhaseFIR(0), RefinedIIR(5)], ids=repr)
@pytest.mark.parametrize(
    "measured",
    [
        Curve.from_db(np.geomspace(20, 20_000, 3000), NOISE),
        Curve([100, 10_000], [1, 0.1]),
        Curve.from_db([20, 25, 30, 9000, 9100, 20_000], [0, 3, -2, 5, -4, 0]),
        Curve.from_db([20, 1000, 19_500, 19_600, 20_000], [0, 1, -20, -200, -200]),
        Curve([0, 24_000, 30_000, 1], [1, 1, 1, 1]),
    ],
    ids=["noise", "two points", "gaps", "dead tail", "flat"],
)
def test_odd_measurements_get_a_sane_filter(designer, measured):
    f = designer.design(CorrectionSpec(measured, fs=FS))
    assert_safe(f)
    untouched = np.sqrt(np.mean(judge.db(f.spec.wanted(np.geomspace(*f.spec.band, 5000))) ** 2))
    assert f.objective_value <= untouched + 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": (23_000, 23_900)}, r"band=\(23000, 23900\) lies outside .* 10 to 22000"),
        ({"band": (500, 100)}, "band must be two frequencies"),
        ({"smoothing": 1e6}, "smoothing must lie"),
        ({"max_boost_db": -1}, "max_boost_db"),
        ({"outside": "flat"}, "outside must be one of 'untouched', 'held', got 'flat'"),
        ({"target": Curve([1, 2], [0, -3])}, "target must hold linear gains.*from_db"),
        ({"target": "harman.csv"}, "target must be a Curve"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(SpecError, match=message):
        CorrectionSpec(curves.room(0), fs=FS, **options)


def test_a_band_past_the_data_is_cut_with_a_warning():
    with pytest.warns(DesignWarning, match="only 20 to 20000"):
        assert CorrectionSpec(curves.headphone(0), fs=FS, band=(5, 23_000)).band == (20, 20_000)


def test_designers_that_cannot_take_it_say_what_can():
    with pytest.raises(SpecError, match="RefinedIIR"):
        IIRFeasibility(4, 4).design(ROOM)
    with pytest.raises(SpecError, match="give an order"):
        MagnitudeFIR().design(ROOM)


@pytest.mark.parametrize(
    ("corner", "slope", "order"), [(40, 4, 6), pytest.param(70, 8, 8, marks=pytest.mark.slow)]
)
def test_a_smooth_roll_off_whose_correction_lies_along_the_boost_limit(corner, slope, order):
    frequencies = np.geomspace(20, 20_000, 400)
    measured = Curve.from_db(frequencies, -10 * np.log10(1 + (corner / frequencies) ** slope))
    assert_safe(RefinedIIR(order).design(CorrectionSpec(measured, fs=FS, band=(20, 20_000))))


def test_a_roll_off_is_left_out_or_warned_of():
    measured = Curve.from_db([20, 100, 20_000], [-70, 0, 0])
    assert judge.db(CorrectionSpec(measured, fs=FS).wanted(0)) == pytest.approx(3, abs=0.2)
    with pytest.warns(DesignWarning, match="everything above 200 will be cut by 2"):
        CorrectionSpec(measured, fs=FS, band=(20, 200), outside="held")


def test_no_boost_at_all():
    for designer in DESIGNERS:
        assert_safe(designer.design(CorrectionSpec(curves.room(1), fs=FS, max_boost_db=0)), 0)


@pytest.mark.parametrize("kind", [MagnitudeFIR, LinearPhaseFIR])
def test_the_fit_beats_the_minimax_one_in_rms(kind):
    spec = FilterSpec([Band(20, 20_000, target=curves.headphone(1))], fs=FS)
    fit, minimax = (kind(256).design(spec, o) for o in (LogLeastSquares(), LogChebyshev()))
    assert rms_error(fit, spec.bands[0]) < 0.9 * rms_error(minimax, spec.bands[0])


@pytest.mark.parametrize(
    "designer", [MagnitudeFIR(40), LinearPhaseFIR(41), RefinedIIR(6)], ids=repr
)
def test_a_fit_beside_a_stopband_and_an_exact_gain(designer):
    tilt = Band.passband(0.01, 0.3, gain=(1, 2), ripple_db=3)
    spec = FilterSpec(
        [tilt, Band.stopband(0.45, 1, attenuation_db=50)], constraints=[GainAt(0.01, 1)]
    )
    f = designer.design(spec, LogLeastSquares())
    judge.assert_meets(f)
    assert rms_error(f, tilt) < rms_error(designer.design(spec), tilt)


def test_limits_that_no_filter_keeps_are_refused_with_a_proof():
    spec = FilterSpec([Band.passband(20, 20_000, gain=curves.headphone(0), ripple_db=0.1)], fs=FS)
    with pytest.raises(InfeasibleError):
        MagnitudeFIR(8).design(spec, LogLeastSquares())


@pytest.mark.slow
@pytest.mark.parametrize("kind", [MagnitudeFIR, LinearPhaseFIR])
def test_the_longest_fit(kind):
    f = kind(65_536).design(ROOM)
    gain, frequencies = np.abs(np.fft.rfft(f.taps, 2**22)), np.fft.rfftfreq(2**22, 1 / FS)
    assert judge.db(gain.max()) <= 6
    at = np.geomspace(40, 16_000, 5000)
    assert np.std(judge.db(np.interp(at, frequencies, gain) / ROOM.wanted(at))) < 0.02


def test_a_correction_in_a_spec_file(tmp_path):
    (tmp_path / "c.toml").write_text(
        'designer = "refined-iir"\norder = 2\nmax_q = 3\nfs = 48000\n'
        "[correction]\nband = [100, 1e4]\n"
        "measured = { frequencies = [50, 1000, 20000], db = [80, 86, 80] }\n"
    )
    spec, designer, _ = read_request(tmp_path / "c.toml")
    measured = Curve.from_db([50, 1000, 20_000], [80, 86, 80])
    assert spec == CorrectionSpec(measured, fs=FS, band=(100, 1e4))
    assert designer() == RefinedIIR(2, max_q=3)
