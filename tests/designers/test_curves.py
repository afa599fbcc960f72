import judge
import numpy as np
import pytest

from optfilt import (
    Band,
    Curve,
    FilterSpec,
    IIRFeasibility,
    LeastSquares,
    LinearPhaseFIR,
    LogChebyshev,
    MagnitudeFIR,
    MinEnergy,
    Minimax,
    SpecError,
)

DESIGNERS = pytest.mark.parametrize("kind", [MagnitudeFIR, LinearPhaseFIR, IIRFeasibility])


def test_pink_noise_filter():
    spec = FilterSpec([Band(0.01, 1, target=lambda f: np.sqrt(0.01 / f))], max_gain=None)
    f = MagnitudeFIR(49).design(spec, LogChebyshev())
    frequencies, gain = judge.gains(f, 0.01, 1)
    assert np.abs(judge.db(gain / np.sqrt(0.01 / frequencies))).max() == pytest.approx(
        0.5, rel=1e-3
    )
    assert f.lower_bound <= f.objective_value <= 1.001 * f.lower_bound


def test_cic_compensator():
    def inverse(f):
        return (np.sinc(f / 5) / np.sinc(f)) ** 4

    spec = FilterSpec(
        [Band(0, 2 / 15, target=inverse), Band.stopband(0.2, 0.5)], fs=1, max_gain=None
    )
    f = LinearPhaseFIR(52).design(spec, Minimax())
    error = max(judge.deviation(f, 0, 2 / 15, inverse), judge.peak(f, 0.2, 0.5))
    assert error == pytest.approx(8.2746e-4, rel=1e-3)


@DESIGNERS
def test_curved_limits_hold_between_grid_points(kind):
    notch = Curve([0.4, 0.6, 0.6001, 0.6002, 1], [0.01, 0.01, 1e-4, 0.01, 0.001])
    bands = [
        Band.passband(0, 0.25, gain=lambda f: 1 + 0.3 * np.sin(6 * f), ripple_db=(0.2, 1)),
        Band(0.4, 1, upper=notch),
    ]
    f = kind().design(FilterSpec(bands))
    judge.assert_meets(f)
    assert abs(judge.response(f, np.array([0.6001]))[0]) <= 1e-4


@DESIGNERS
def test_a_whole_mask_as_one_band(kind):
    lower = Curve([0, 0.2, 0.21, 1], [0.95, 0.95, 0, 0])
    upper = Curve([0, 0.34, 0.35, 1], [1.05, 1.05, 0.01, 0.01])
    f = kind().design(FilterSpec([Band(0, 1, lower=lower, upper=upper)]))
    judge.assert_meets(f)
    plain = FilterSpec([Band.passband(0, 0.2, ripple=0.05), Band.stopband(0.35, 1, ripple=0.01)])
    assert f.order == kind().design(plain).order


@pytest.mark.parametrize("kind", [MagnitudeFIR, LinearPhaseFIR])
@pytest.mark.parametrize("objective", [MinEnergy(), LeastSquares()], ids=repr)
def test_sloping_weights(kind, objective):
    stopband = Band.stopband(0.35, 1, weight=(1, 100))
    f = kind(24).design(
        FilterSpec([Band.passband(0, 0.2, gain=(1, 0.8), ripple=0.05), stopband]), objective
    )
    power = 2 if kind is MagnitudeFIR and objective == LeastSquares() else 1
    value = judge.integral(f, 0.35, 1, lambda g, w: stopband.weight(w) * g ** (2 * power))
    if objective == LeastSquares():
        value += judge.integral(f, 0, 0.2, lambda g, w: (g**power - (1 - w) ** power) ** 2)
    assert f.objective_value == pytest.approx(value, rel=1e-6, abs=0)
    assert f.objective_value <= 1.001 * f.lower_bound


def test_differentiator_with_a_relative_tolerance():
    spec = FilterSpec(
        [Band.passband(0, 0.8, gain=lambda f: np.pi * f, ripple=0.001)], max_gain=None
    )
    f = LinearPhaseFIR(symmetry="odd").design(spec)
    judge.assert_meets(f)
    assert f.objective_value <= 1


def test_log_chebyshev_needs_a_positive_target():
    with pytest.raises(SpecError, match="target above 0"):
        MagnitudeFIR(10).design(FilterSpec([Band(0, 1, target=(0, 1))]), LogChebyshev())
