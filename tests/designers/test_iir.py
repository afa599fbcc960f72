import pickle
from dataclasses import replace

import draws
import judge
import numpy as np
import pytest
from cases import lowpass
from scipy import signal, special

from optfilt import (
    Band,
    BandpassSpec,
    Curve,
    DesignWarning,
    FilterSpec,
    IIRFeasibility,
    InfeasibleError,
    Kolmogorov,
    LeastSquares,
    LogChebyshev,
    MagnitudeFIR,
    MaxAttenuation,
    MinEnergy,
    Minimax,
    MinRipple,
    MinTransition,
    SpecError,
)

SPEC = lowpass(0.2, 0.22, 0.05, 0.01)


def elliptic_peak(order, wp, ws, ripple):
    """The least stopband gain, from the degree equation."""
    m = (np.tan(np.pi * wp / 2) / np.tan(np.pi * ws / 2)) ** 2
    q = np.exp(-np.pi * order * special.ellipkm1(m) / special.ellipk(m))
    modulus = 4 * np.sqrt(q) * ((1 + q**2) / (1 + 2 * q)) ** 2
    return (1 + ripple) / np.sqrt(1 + (((1 + ripple) / (1 - ripple)) ** 2 - 1) / modulus**2)


def assert_sound(f):
    judge.assert_meets(f)
    zeros, poles, _ = f.zpk()
    assert np.abs(poles).max() < 1
    assert np.abs(zeros).max() <= 1 + 1e-12
    assert f.verify().max_pole_radius == pytest.approx(np.abs(poles).max())


@pytest.mark.parametrize("options", [{}, {"factorizer": Kolmogorov()}, {"solver": "sdp"}], ids=str)
@pytest.mark.parametrize(
    ("orders", "wp", "ws", "ripple", "attenuation"),
    [
        ((4, 4), 0.2, 0.3, 0.05, 40.475),
        ((6, 6), 0.2, 0.22, 0.05, 40.022),
        ((10, 10), 0.2, 0.22, 0.05, 79.375),
        ((12, 12), 0.02, 0.025, 0.01, 117.672),
        ((12, 4), 0.2, 0.3, 0.05, 70.4),
        ((10, 20), 0.2, 0.22, 0.05, 88),
    ],
)
def test_most_attenuation(orders, wp, ws, ripple, attenuation, options):
    f = IIRFeasibility(*orders, **options).design(lowpass(wp, ws, ripple), MaxAttenuation())
    assert_sound(f)
    assert f.order == max(orders)
    assert -judge.db(judge.peak(f, ws, 1)) >= attenuation - 0.01
    assert f.lower_bound <= f.objective_value <= 1.001 * f.lower_bound
    if orders[0] == orders[1]:
        assert f.lower_bound <= elliptic_peak(orders[0], wp, ws, ripple) <= f.objective_value


@pytest.mark.parametrize("ripples", [(0.05, 0.025), (0.01, 0.05)])
def test_published_example(ripples):
    assert_sound(IIRFeasibility(10, 20).design(lowpass(0.2, 0.22, *ripples)))


def riaa(frequencies):
    s = 2j * np.pi * frequencies
    return np.abs((1 + s * 318e-6) / (1 + s * 3180e-6) / (1 + s * 75e-6))


@pytest.mark.parametrize("max_gain", ["auto", None])
def test_riaa(max_gain):
    spec = FilterSpec([Band(20, 20000, target=riaa)], fs=44100, max_gain=max_gain)
    f = IIRFeasibility(2, 2).design(spec, LogChebyshev())
    frequencies, gain = judge.gains(f, 20, 20000)
    assert np.abs(judge.db(gain / riaa(frequencies))).max() <= 0.224
    assert_sound(f)


@pytest.mark.parametrize(
    "seed", [*range(24), *(pytest.param(s, marks=pytest.mark.slow) for s in range(24, 100))]
)
def test_never_above_the_elliptic_order(seed):
    """No classical filter is ever used as a starting point."""
    spec, order = draws.classical_mask(np.random.default_rng(seed))
    f = IIRFeasibility().design(spec)
    assert f.order <= order
    assert_sound(f)


def test_two_passbands_with_unequal_limits():
    bands = [
        Band.stopband(0, 0.1, attenuation_db=70),
        Band.passband(0.15, 0.25, ripple_db=0.2),
        Band.stopband(0.32, 0.5, attenuation_db=35),
        Band.passband(0.56, 0.7, gain=0.5, ripple_db=2),
        Band.stopband(0.8, 1, attenuation_db=50),
    ]
    f = IIRFeasibility().design(FilterSpec(bands))
    assert_sound(f)
    with pytest.raises(InfeasibleError) as caught:
        IIRFeasibility(f.order - 1, f.order - 1).design(f.spec)
    assert caught.value.certificate.check()


def test_fit_to_a_measured_curve():
    """Noisy samples of a known sixth-order response are fitted down to their noise."""
    frequencies = np.geomspace(20, 20000, 150)
    peaks = [
        signal.iirpeak(centre, q, fs=48000) for centre, q in ((120, 2), (3000, 3), (9000, 1.5))
    ]
    parts = [
        1 + g * signal.freqz(*p, worN=frequencies, fs=48000)[1] for p, g in zip(peaks, (1, 2, -0.6))
    ]
    noise = 10 ** (np.random.default_rng(0).uniform(-0.1, 0.1, 150) / 20)
    curve = Curve(frequencies, np.abs(np.prod(parts, axis=0)) * noise)
    f = IIRFeasibility(6, 6).design(
        FilterSpec([Band(20, 20000, target=curve)], fs=48000), LogChebyshev()
    )
    errors = judge.db(np.abs(judge.response(f, frequencies)) / curve.values)
    assert np.abs(errors).max() <= f.objective_value + 1e-9 <= min(0.15, 1.001 * f.lower_bound)
    assert_sound(f)


@pytest.mark.parametrize(
    "objective", [MinRipple(), Minimax(), LogChebyshev(), MinTransition()], ids=repr
)
def test_other_objectives(objective):
    f = IIRFeasibility(7, 7).design(SPEC, objective)
    assert_sound(f)
    gain = judge.gains(f, 0, 0.2)[1]
    expected = {
        MinRipple(): np.abs(gain - 1).max(),
        Minimax(): max(np.abs(gain - 1).max(), judge.peak(f, 0.22, 1)),
        LogChebyshev(): np.abs(judge.db(gain)).max(),
        MinTransition(): f.spec.bands[1].start - 0.2,
    }
    assert f.objective_value == pytest.approx(expected[objective], rel=1e-4)
    assert f.lower_bound <= f.objective_value <= 1.001 * f.lower_bound


def test_either_order_may_be_zero():
    spec = lowpass(0.2, 0.3, 0.05)
    fir = IIRFeasibility(20, 0).design(spec, MaxAttenuation())
    assert fir.objective_value == pytest.approx(
        MagnitudeFIR(20).design(spec, MaxAttenuation()).objective_value, rel=1e-3
    )
    assert (len(fir.taps), fir.ba()[1].tolist()) == (21, [1.0])
    all_pole = IIRFeasibility(0, 6).design(spec, MaxAttenuation())
    chebyshev = signal.cheby1(6, judge.db(1.05 / 0.95), 0.2)
    assert [len(c) for c in all_pole.ba()] == [1, 7]
    assert abs(signal.freqz(*chebyshev, worN=[0.3], fs=2)[1][0]) < all_pole.objective_value < 0.02


@pytest.mark.parametrize(
    ("designer", "orders"), [(IIRFeasibility(None, 4), (13, 4)), (IIRFeasibility(3), (3, 9))]
)
def test_an_order_left_out_is_the_least(designer, orders):
    f = designer.design(SPEC)
    assert_sound(f)
    assert tuple(len(c) - 1 for c in f._form.ba()) == orders
    fewer = np.subtract(
        orders, [designer.numerator_order is None, designer.denominator_order is None]
    )
    with pytest.raises(InfeasibleError):
        IIRFeasibility(*fewer.tolist()).design(SPEC)


def test_refusal():
    with pytest.raises(InfeasibleError, match="orders 6 and 6") as caught:
        IIRFeasibility(4, 4).design(SPEC)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.relax_db == pytest.approx(
        judge.db(elliptic_peak(4, 0.2, 0.22, 0.05) / 0.01), abs=0.02
    )
    good = error.certificate
    assert good.check()
    for changes in (
        {"multipliers": -good.multipliers},
        {"frequencies": good.frequencies * 0.99},
        {"spec": lowpass(0.2, 0.22, 0.05, 0.2)},
        {"denominator_order": 6},
    ):
        assert not replace(good, **changes).check()


@pytest.mark.parametrize(
    ("orders", "spec"),
    [
        ((24, 24), lowpass(0.2, 0.4, 0.05, 0.01)),
        ((7, 7), BandpassSpec((0.3, 0.4), (0.25, 0.46), ripple_db=1, attenuation_db=20)),
        (
            (8, 8),
            FilterSpec([Band(0, 1, target=lambda f: 1 / np.abs(1 - 0.5 * np.exp(1j * np.pi * f)))]),
        ),
    ],
)
def test_surplus_order_leaves_no_cancelling_pairs_at_the_circle(orders, spec):
    f = IIRFeasibility(*orders).design(spec)
    assert_sound(f)
    zeros, poles, _ = f.zpk()
    sharp = poles[np.abs(poles) > 0.99]
    assert np.abs(sharp[:, None] - zeros).min(initial=1) > 1e-2


def test_sections_run_where_polynomials_cannot():
    f = IIRFeasibility(12, 12).design(lowpass(0.02, 0.025, 0.01), MaxAttenuation())
    with pytest.warns(DesignWarning, match=r"sos\(\)"):
        f.ba()
    sos = f.sos()
    for count in range(1, 7):
        assert 0.9 < np.abs(signal.freqz_sos(sos[:count], 2**14)[1]).max() < 1.1
    tone = np.cos(0.01 * np.pi * np.arange(20000))
    assert np.abs(signal.sosfilt(sos, tone)[-2000:]).max() == pytest.approx(1, abs=0.0101)
    np.testing.assert_allclose(signal.freqz_zpk(*f.zpk())[1], signal.freqz_sos(sos)[1], atol=1e-9)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: IIRFeasibility(4, 4).design(SPEC, MinEnergy()), "quasi-convex"),
        (lambda: IIRFeasibility(4, 4).design(SPEC, LeastSquares()), "quasi-convex"),
        (lambda: IIRFeasibility(4, -1), "denominator_order.*-1"),
        (lambda: IIRFeasibility(4, 400), "denominator_order=400 is past 40"),
        (lambda: IIRFeasibility(solver="barrier"), "solver.*'barrier'"),
    ],
)
def test_bad_request(request_, message):
    with pytest.raises(SpecError, match=message):
        request_()
