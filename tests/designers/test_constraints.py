import cvxpy as cp
import judge
import numpy as np
import pytest
from cases import G1, lowpass
from scipy import signal

from optfilt import (
    Band,
    ComplexFIR,
    Constraint,
    DesignedFilter,
    EqualizerFIR,
    EqualizerSpec,
    FilterSpec,
    FlatAt,
    GainAt,
    HighpassSpec,
    IIRFeasibility,
    InfeasibleError,
    LeastSquares,
    LinearLimits,
    LinearPhaseFIR,
    LowpassSpec,
    MagnitudeFIR,
    MaxAttenuation,
    MinEnergy,
    Nyquist,
    RootNyquist,
    SpecError,
    StepOvershoot,
    TapBound,
)

MASKS = pytest.mark.parametrize("kind", [MagnitudeFIR, LinearPhaseFIR, IIRFeasibility])


def gain(f, frequency):
    return abs(judge.response(f, np.array([frequency]))[0])


def delayed(*constraints):
    return FilterSpec(
        [Band.passband(0, 0.2, delay=12), Band.stopband(0.35, 1)], constraints=constraints
    )


@pytest.mark.parametrize(
    "designer", [MagnitudeFIR(), MagnitudeFIR(150), LinearPhaseFIR(), LinearPhaseFIR(150)], ids=repr
)
def test_exact_dc_blocking(designer):
    f = designer.design(
        HighpassSpec(0.2, 0.1, ripple_db=0.1, attenuation_db=60, constraints=[GainAt(0, 0)])
    )
    judge.assert_meets(f)
    assert abs(f.taps.sum()) < 1e-14


@MASKS
def test_exact_gain_and_exact_notch(kind):
    constraints = [GainAt(0.1, 1), GainAt(0.5, 0), FlatAt(0.5, 1)]
    f = kind().design(lowpass(0.2, 0.35, 0.02, 0.01, constraints=constraints))
    judge.assert_meets(f)
    assert gain(f, 0.1) == pytest.approx(1, abs=1e-11)
    assert gain(f, 0.5) < 1e-14
    assert gain(f, 0.5002) / gain(f, 0.5001) == pytest.approx(4, rel=0.02)
    assert [row.ok for row in f.verify().constraints] == [True] * 3


@MASKS
def test_a_single_frequency_with_no_tolerance(kind):
    bands = [
        Band.passband(0, 0.2, ripple=0.05),
        Band.stopband(0.3, 0.3, ripple=0),
        Band.passband(0.4, 1, ripple=0.05),
    ]
    f = kind().design(FilterSpec(bands))
    # A pole beside the zero magnifies the rounding of its section.
    assert gain(f, 0.3) < 1e-14 / (1 - f.verify().max_pole_radius)
    assert f.verify()


@pytest.mark.parametrize(
    "designer", [MagnitudeFIR(30), LinearPhaseFIR(30), ComplexFIR(30)], ids=repr
)
def test_flatness(designer):
    constraints = GainAt(0, 1), FlatAt(0, 4)
    f = designer.design(
        delayed(*constraints)
        if isinstance(designer, ComplexFIR)
        else lowpass(0.2, 0.35, constraints=constraints)
    )
    assert (gain(f, 0.01) - 1) / (gain(f, 0.005) - 1) == pytest.approx(64, rel=0.05)


@pytest.mark.parametrize(("m", "order", "edges"), [(2, 102, (0.42, 0.58)), (4, 80, (0.2, 0.3))])
def test_nyquist_taps_are_exactly_zero(m, order, edges):
    f = LinearPhaseFIR(order).design(lowpass(*edges, constraints=[Nyquist(m)]))
    offsets = np.arange(order + 1) - order // 2
    assert not f.taps[(offsets % m == 0) & (offsets != 0)].any()
    free = LinearPhaseFIR(order).design(lowpass(*edges))
    assert f.lower_bound <= f.objective_value <= 1.001 * f.lower_bound
    assert m > 2 or f.objective_value == pytest.approx(free.objective_value, rel=1e-3)


def test_least_half_band_order_is_even():
    f = LinearPhaseFIR().design(lowpass(0.4, 0.6, 1e-4, 1e-4, constraints=[Nyquist(2)]))
    assert f.order % 4 == 2


def test_root_nyquist_pulse():
    f = MagnitudeFIR(40).design(
        lowpass(0.4, 0.7, ripple_db=2, attenuation_db=70, constraints=[RootNyquist(2)])
    )
    judge.assert_meets(f)
    matched = np.correlate(f.taps, f.taps, "full")[40::2]
    assert judge.db(np.abs(matched[1:]).sum() / matched[0] + 1e-300) < -100


@pytest.mark.parametrize("linear", [True, False])
def test_tap_bound_and_step_overshoot(linear):
    def design(*constraints):
        if linear:
            return LinearPhaseFIR(30).design(lowpass(0.2, 0.35, constraints=constraints))
        return ComplexFIR(30).design(delayed(*constraints))

    assert 0.2399 < np.abs(design(TapBound(0.24)).taps).max() <= 0.24 < np.abs(design().taps).max()
    step = np.cumsum(design(StepOvershoot(0.03)).taps)
    assert 1.029 < step.max() / step[-1] <= 1.03


def test_constraints_on_an_equaliser():
    f = EqualizerFIR(30).design(
        EqualizerSpec(G1, delay=10, constraints=[TapBound(0.5), GainAt(0, 0.8)])
    )
    assert 0.499 < np.abs(f.taps).max() <= 0.5
    assert f.taps.sum() == pytest.approx(0.8, abs=1e-14)


def test_a_users_constraint():
    class NoNegativeTaps(Constraint):
        def limits(self, unknowns):
            return (
                LinearLimits(np.eye(unknowns.count), lower=0) if unknowns.kind == "taps" else None
            )

    spec = lowpass(0.04, 0.3, 0.05, constraints=[NoNegativeTaps()])
    f = LinearPhaseFIR(30).design(spec, MaxAttenuation())
    assert f.taps.min() >= 0
    assert (
        not LinearPhaseFIR(30).design(spec.replace(constraints=()), MaxAttenuation()).verify(spec)
    )


@pytest.mark.parametrize(
    "constraint",
    [GainAt(0, 0.9), FlatAt(0, 2), TapBound(0.1), StepOvershoot(0.01), Nyquist(2), RootNyquist(2)],
    ids=repr,
)
def test_verify_catches_each(constraint):
    report = DesignedFilter.from_ba(signal.firwin(31, 0.3)).verify(
        lowpass(0.2, 0.4, constraints=[constraint])
    )
    assert not report
    assert f"{constraint!r}: NOT met" in str(report)


@pytest.mark.parametrize(
    ("designer", "constraint", "message"),
    [
        (MagnitudeFIR(30), TapBound(1), "LinearPhaseFIR"),
        (MagnitudeFIR(30), Nyquist(2), "LinearPhaseFIR"),
        (LinearPhaseFIR(30), RootNyquist(2), "MagnitudeFIR"),
        (IIRFeasibility(4, 4), StepOvershoot(0.1), "LinearPhaseFIR"),
        (LinearPhaseFIR(31), Nyquist(2), "order 30 or 32"),
    ],
)
def test_a_designer_names_one_that_takes_the_constraint(designer, constraint, message):
    with pytest.raises(SpecError, match=message):
        designer.design(lowpass(0.2, 0.35, 0.1, 0.1, constraints=[constraint]))


@pytest.mark.parametrize(
    "designer",
    [MagnitudeFIR(30), LinearPhaseFIR(30), ComplexFIR(30), IIRFeasibility(6, 6)],
    ids=repr,
)
@pytest.mark.parametrize(
    "constraints",
    [[GainAt(0.1, 1), GainAt(0.1, 1.01)], [GainAt(0.1, 0)], [GainAt(0.8, 0.5)]],
    ids=repr,
)
def test_contradictions_are_named(designer, constraints):
    delay = 12 if isinstance(designer, ComplexFIR) else None
    bands = [Band.passband(0, 0.2, ripple=0.1, delay=delay), Band.stopband(0.35, 1, ripple=0.1)]
    with pytest.raises(InfeasibleError, match="GainAt.* conflict at") as caught:
        designer.design(FilterSpec(bands, constraints=constraints))
    assert isinstance(caught.value, SpecError)


def test_a_bound_too_tight_has_a_certificate():
    with pytest.raises(InfeasibleError, match="TapBound") as caught:
        LinearPhaseFIR(30).design(
            lowpass(0.2, 0.35, 0.1, 0.1, constraints=[TapBound(0.1)]), MinEnergy()
        )
    assert caught.value.certificate.check()


@pytest.mark.parametrize("order, ws, share", [(9, 0.85, 1.7), (13, 0.85, 1.2), (20, 0.6, 1.7)])
def test_a_tap_bound_far_from_the_free_optimum_gets_the_verdict_of_a_plain_lp(order, ws, share):
    bound = TapBound(share / (order + 1))
    spec = LowpassSpec(0.02, ws, pass_ripple=5e-4, constraints=[bound], transitions="free")
    delays = np.arange(order + 1) - order / 2
    passing, between, stopping = (
        np.cos(np.pi * np.outer(np.linspace(a, b, 400), delays))
        for a, b in ((0, 0.02), (0.02, ws), (ws, 1))
    )
    taps = cp.Variable(order + 1)
    limits = [cp.abs(passing @ taps - 1) <= 5e-4, cp.abs(between @ taps) <= 1 + 5e-4]
    limits.append(cp.abs(taps) <= share / (order + 1))
    best = cp.Problem(cp.Minimize(cp.max(cp.abs(stopping @ taps))), limits).solve(cp.CLARABEL)
    if best == np.inf:
        with pytest.raises(InfeasibleError):
            LinearPhaseFIR(order).design(spec, MaxAttenuation())
    else:
        f = LinearPhaseFIR(order).design(spec, MaxAttenuation())
        assert judge.peak(f, ws, 1) == pytest.approx(best, rel=2e-3)


def test_constraints_that_leave_no_freedom_and_miss_the_mask_are_refused():
    bands = [Band.passband(0, 0.38, ripple_db=0.002, delay=3.6), Band.stopband(0.65, 1)]
    with pytest.raises(InfeasibleError):
        ComplexFIR(9).design(FilterSpec(bands, constraints=[FlatAt(0.19, 7)]), MaxAttenuation())


def test_least_squares_that_an_exact_zero_takes_below_rounding():
    spec = LowpassSpec(0.107, 0.492, pass_ripple=0.002, constraints=[GainAt(0.9953, 0)])
    f = MagnitudeFIR(31).design(spec, LeastSquares())
    assert judge.broken_limits(f) == []
    assert 0 <= f.lower_bound <= f.objective_value < 1e-12


def test_least_squares_far_above_its_free_optimum():
    bands = [
        Band.passband(0, 0.382, ripple=0.028, delay=12.4),
        Band.stopband(0.867, 1, attenuation_db=67),
    ]
    f = ComplexFIR(31).design(FilterSpec(bands, constraints=[StepOvershoot(1e-3)]), LeastSquares())
    step = np.cumsum(f.taps)
    assert judge.broken_limits(f) == [] and step.max() <= 1.001 * step[-1]
    assert f.objective_value <= 1.001 * f.lower_bound


def test_a_first_guess_above_the_passband_does_not_pin_the_stopband_there():
    spec = LowpassSpec(0.427, 0.494, pass_ripple=0.0018, constraints=[FlatAt(0, 4)])
    f = MagnitudeFIR(12).design(spec, MaxAttenuation())
    assert judge.broken_limits(f) == []
    assert judge.peak(f, 0.494, 1) <= 1.001 * f.lower_bound
