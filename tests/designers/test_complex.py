from dataclasses import replace

import cvxpy as cp
import judge
import numpy as np
import pytest

from optfilt import (
    Band,
    ComplexFIR,
    FilterSpec,
    InfeasibleError,
    LeastSquares,
    LogChebyshev,
    MagnitudeFIR,
    MaxAttenuation,
    MinEnergy,
    SpecError,
)


def error(f, start, stop, delay):
    frequencies = judge.dense(f, start, stop)
    return np.abs(judge.response(f, frequencies) - np.exp(-1j * np.pi * frequencies * delay)).max()


def low_delay(stop=None, **limits):
    return FilterSpec(
        [Band.passband(0, 0.2, delay=12, **limits), Band.stopband(0.32, 1, ripple=stop)]
    )


@pytest.mark.parametrize(
    ("order", "delay", "edge", "value"), [(7, 3.3, 0.5, 3.9036e-4), (23, 9.25, 0.8, 1.4090e-4)]
)
@pytest.mark.parametrize("written_out", [False, True])
def test_fractional_delay(order, delay, edge, value, written_out):
    band = (
        Band(0, edge, target=lambda f: np.exp(-1j * np.pi * f * delay))
        if written_out
        else Band.passband(0, edge, delay=delay)
    )
    f = ComplexFIR(order).design(FilterSpec([band], max_gain=None))
    assert f.taps.dtype == float
    assert error(f, 0, edge, delay) == pytest.approx(value, rel=1e-3)
    assert f.verify().bands[0].max_error == pytest.approx(value, rel=1e-3)
    assert f.lower_bound <= f.objective_value <= 1.001 * f.lower_bound


def test_limits_on_the_error_and_the_gain_agree_with_clarabel():
    f = ComplexFIR(40).design(low_delay(0.02, max_error=0.02), MinEnergy())
    assert error(f, 0, 0.2, 12) <= 0.02
    judge.assert_meets(f)
    assert judge.peak(f, 0.2, 0.32) <= 1.02

    def rows(frequencies):
        return np.exp(-1j * np.pi * np.outer(frequencies, range(41)))

    h, (unit, weights) = cp.Variable(41), np.polynomial.legendre.leggauss(100)
    passing, between = np.linspace(0, 0.2, 300), np.linspace(0.2, 0.32, 100)
    limits = [
        cp.abs(rows(passing) @ h - np.exp(-12j * np.pi * passing)) <= 0.02,
        cp.abs(rows(between) @ h) <= 1.02,
        cp.abs(rows(np.linspace(0.32, 1, 400)) @ h) <= 0.02,
    ]
    root = cp.norm(cp.multiply(np.sqrt(0.34 * weights), rows(0.66 + 0.34 * unit) @ h))
    assert f.objective_value == pytest.approx(
        cp.Problem(cp.Minimize(root), limits).solve(cp.CLARABEL) ** 2, rel=2e-3
    )


def test_a_passband_tolerance_limits_the_complex_error():
    f = ComplexFIR(40).design(low_delay(ripple=0.01), MaxAttenuation())
    assert error(f, 0, 0.2, 12) <= 0.01
    assert f.objective_value == pytest.approx(judge.peak(f, 0.32, 1), rel=1e-3)
    np.testing.assert_allclose(f.group_delay([0.02, 0.1])[1], 12, atol=0.6)


def test_least_squares_is_the_truncated_sinc():
    f = ComplexFIR(10).design(FilterSpec([Band.passband(0, 1, delay=4.3)]), LeastSquares())
    np.testing.assert_allclose(f.taps, np.sinc(np.arange(11) - 4.3), atol=1e-8)


def test_negative_frequencies_give_complex_taps():
    bands = [Band.stopband(-1, -0.1), Band.passband(0.1, 0.5, delay=10), Band.stopband(0.7, 1)]
    f = ComplexFIR(30).design(FilterSpec(bands))
    assert f.taps.dtype == complex
    measured = max(error(f, 0.1, 0.5, 10), judge.peak(f, -1, -0.1), judge.peak(f, 0.7, 1))
    assert measured == pytest.approx(f.objective_value, rel=1e-3)
    assert judge.peak(f, -0.1, 0.1) <= (1 + f.objective_value) * (1 + 1e-5)


def test_far_too_many_taps():
    f = ComplexFIR(100).design(FilterSpec([Band.passband(0, 0.2, delay=30.4)]))
    assert error(f, 0, 0.2, 30.4) < 1e-10
    assert judge.peak(f, 0.2, 1) <= 1 + 1e-5


def test_refusals():
    with pytest.raises(InfeasibleError, match=r"passband \[0, 0.2\] and stopband") as caught:
        ComplexFIR(20).design(low_delay(0.001, ripple=0.01))
    certificate = caught.value.certificate
    assert certificate.check()
    assert not replace(certificate, multipliers=-certificate.multipliers).check()
    assert not replace(certificate, frequencies=0.99 * certificate.frequencies).check()
    with pytest.raises(SpecError, match="delay=12.*outside"):
        ComplexFIR(10).design(low_delay())
    with pytest.raises(SpecError, match="not convex"):
        ComplexFIR(20).design(low_delay(), LogChebyshev())
    with pytest.raises(SpecError, match="use ComplexFIR"):
        MagnitudeFIR(20).design(low_delay())
