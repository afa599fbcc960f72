import judge
import numpy as np
import pytest
from cases import BANDPASS, LEAST_ORDERS, OPTIMA
from scipy import signal

from optfilt import InfeasibleError, LinearPhaseFIR, MagnitudeFIR, MinEnergy


@pytest.mark.parametrize("case", OPTIMA, ids=lambda case: case.name)
def test_optimum(case):
    f = case.designer(case.order).design(case.spec, case.objective)
    assert len(f.taps) == case.order + 1
    judge.assert_meets(f)
    assert case.measured(f) == pytest.approx(case.value, rel=1e-3, abs=0)
    assert f.objective_value == pytest.approx(case.measured(f), rel=1e-4, abs=0)
    assert f.lower_bound <= f.objective_value <= 1.001 * f.lower_bound


def test_bandpass_needs_order_24():
    with pytest.raises(InfeasibleError):
        MagnitudeFIR(23).design(BANDPASS, MinEnergy())


@pytest.mark.parametrize("name", LEAST_ORDERS)
def test_least_magnitude_order(name):
    spec, order, _ = LEAST_ORDERS[name]
    f = MagnitudeFIR().design(spec)
    assert order in (None, f.order)
    judge.assert_meets(f)
    assert f.lower_bound <= f.objective_value <= min(1, 1.001 * f.lower_bound)
    with pytest.raises(InfeasibleError):
        MagnitudeFIR(f.order - 1).design(spec)


@pytest.mark.parametrize("name", LEAST_ORDERS)
def test_least_linear_phase_order(name):
    spec, _, taps = LEAST_ORDERS[name]
    spec = spec.replace(max_gain=None)
    f = LinearPhaseFIR().design(spec)
    assert taps is None or len(f.taps) <= taps
    judge.assert_meets(f)
    np.testing.assert_array_equal(f.taps, f.taps[::-1])
    for order in f.order - 1, f.order - 2:
        with pytest.raises(InfeasibleError):
            LinearPhaseFIR(order).design(spec)


def test_tone_is_kept_and_noise_falls_as_reported():
    case = OPTIMA[0]
    f = MagnitudeFIR(case.order).design(case.spec, case.objective)
    passband, stopband = f.verify().bands
    count = 2**17
    tone = np.cos(0.15 * np.pi * np.arange(count))
    noise = np.random.default_rng(0).normal(size=count)
    y = signal.lfilter(*f.ba(), tone + noise)

    amplitude = 2 * abs(np.mean(y * np.exp(-0.15j * np.pi * np.arange(count))))
    assert passband.min_gain - 0.02 <= amplitude <= passband.max_gain + 0.02
    frequencies, density = signal.welch(y, fs=2, window=("kaiser", 12), nperseg=8192)
    left = np.trapezoid(density[frequencies >= 0.3], frequencies[frequencies >= 0.3])
    assert left == pytest.approx(stopband.energy, rel=0.1)

    state, blocks = np.zeros(f.order), []
    for block in np.array_split(tone + noise, 37):
        out, state = signal.lfilter(*f.ba(), block, zi=state)
        blocks.append(out)
    np.testing.assert_allclose(np.concatenate(blocks), y, rtol=0, atol=1e-14)
