"""One suite of problems against all three solvers."""

import cvxpy as cp
import judge
import numpy as np
import pytest
from cases import OPTIMA, lowpass

from optfilt import (
    Band,
    BandpassSpec,
    FilterSpec,
    GainAt,
    InfeasibleError,
    LeastSquares,
    LinearPhaseFIR,
    LogChebyshev,
    MagnitudeFIR,
    MaxAttenuation,
    MaxMargin,
    MinEnergy,
    Minimax,
    MinRipple,
    MinTransition,
    SDPSolver,
    SpecError,
    TapBound,
)

BANDPASS = BandpassSpec((0.3, 0.5), (0.12, 0.75), pass_ripple=0.05, stop_ripple=0.03, stop_weight=3)
SPEC = lowpass(0.2, 0.3, 0.1, 0.05)


def takes(solver, designer, objective):
    quadratic = objective == LeastSquares() or (
        objective == MinEnergy() and designer is LinearPhaseFIR
    )
    return solver == "sdp" or not quadratic


@pytest.mark.parametrize(
    ("solver", "case"),
    [
        pytest.param(solver, case, id=f"{solver}-{case.name}")
        for case in OPTIMA
        for solver, most in (("sdp", 50), ("barrier", 200))
        if case.order <= most and takes(solver, case.designer, case.objective)
    ],
)
def test_reference_optima(solver, case):
    """These include the two rows on which the textbook SDP reports a negative energy."""
    f = case.designer(case.order, solver=solver).design(case.spec, case.objective)
    judge.assert_meets(f)
    assert case.measured(f) == pytest.approx(case.value, rel=1e-3, abs=0)
    assert f.lower_bound <= f.objective_value <= 1.001 * f.lower_bound


@pytest.mark.parametrize("solver", ["sdp", "barrier"])
@pytest.mark.parametrize(
    "objective",
    [
        MaxMargin(),
        MinEnergy(),
        MinRipple(),
        MaxAttenuation(),
        Minimax(),
        LeastSquares(),
        LogChebyshev(),
        MinTransition(),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    ("kind", "order", "options"),
    [
        (MagnitudeFIR, 20, {}),
        (MagnitudeFIR, 21, {}),
        (LinearPhaseFIR, 25, {}),
        (LinearPhaseFIR, 24, {"symmetry": "odd"}),
        (LinearPhaseFIR, 25, {"symmetry": "odd"}),
    ],
)
def test_every_objective(solver, objective, kind, order, options):
    designer = kind(order, solver=solver, **options)
    if not takes(solver, kind, objective):
        with pytest.raises(SpecError, match="quadratic.*exchange"):
            designer.design(BANDPASS, objective)
        return
    f, reference = (
        designer.design(BANDPASS, objective),
        kind(order, **options).design(BANDPASS, objective),
    )
    judge.assert_meets(f)
    assert f.objective_value == pytest.approx(reference.objective_value, rel=1e-3, abs=0)
    assert f.lower_bound <= reference.objective_value


@pytest.mark.parametrize(
    ("solver", "order", "spec"),
    [
        ("barrier", 200, lowpass(0.2, 0.22, 0.05, 0.01)),
        ("barrier", 80, BandpassSpec((0.3, 0.301), (0.25, 0.35), ripple_db=0.1, attenuation_db=30)),
        ("barrier", 24, SPEC.replace(constraints=[GainAt(0, 1), GainAt(0.5, 0)])),
        ("sdp", 24, SPEC.replace(constraints=[GainAt(0, 1), GainAt(0.5, 0)])),
        (
            "sdp",
            20,
            FilterSpec(
                [Band.passband(0, 0.2, gain=(1, 2), ripple=0.1), Band(0.4, 1, upper=(0.1, 0.01))]
            ),
        ),
    ],
)
def test_long_narrow_constrained_and_sloping(solver, order, spec):
    f = MagnitudeFIR(order, solver=solver).design(spec, MinEnergy())
    judge.assert_meets(f)
    reference = MagnitudeFIR(order).design(spec, MinEnergy())
    assert f.objective_value == pytest.approx(reference.objective_value, rel=1e-3, abs=0)


@pytest.mark.parametrize("solver", ["exchange", "sdp", "barrier"])
def test_infeasible_and_least_order(solver):
    with pytest.raises(InfeasibleError) as caught:
        MagnitudeFIR(10, solver=solver).design(SPEC)
    assert caught.value.certificate.check()
    assert MagnitudeFIR(solver=solver).design(SPEC).order == caught.value.least_order


def test_solvers_say_what_they_cannot_take():
    with pytest.raises(SpecError, match='order=200 is past 80.*solver="exchange"'):
        MagnitudeFIR(200, solver="sdp").design(SPEC)
    with pytest.raises(SpecError, match="inequalities"):
        LinearPhaseFIR(30, solver="barrier").design(SPEC.replace(constraints=[TapBound(0.2)]))


def test_a_users_constraint():
    plain = LinearPhaseFIR(30).design(SPEC, MinEnergy())
    limit = 0.98 * np.linalg.norm(plain.taps)
    solver = SDPSolver(constraints=lambda taps: cp.norm(taps) <= limit)
    f = LinearPhaseFIR(30, solver=solver).design(SPEC, MinEnergy())
    judge.assert_meets(f)
    assert np.linalg.norm(f.taps) == pytest.approx(limit, abs=1e-6)
    assert plain.objective_value < f.lower_bound <= f.objective_value <= 1.001 * f.lower_bound


def test_a_users_cost():
    plain = MagnitudeFIR(24).design(SPEC)
    f = MagnitudeFIR(24, solver=SDPSolver(cost=lambda lags: 100 * lags[0])).design(SPEC)
    judge.assert_meets(f)
    assert (
        f.objective_value + 100 * f.taps @ f.taps
        < plain.objective_value + 100 * plain.taps @ plain.taps
    )
    assert f.lower_bound == pytest.approx(plain.lower_bound, rel=1e-4)


@pytest.mark.parametrize(
    ("solver", "error", "message"),
    [
        (SDPSolver(constraints=lambda h: [cp.sum(h) <= 0.5]), InfeasibleError, "SDPSolver"),
        (SDPSolver(constraints=lambda h: cp.norm(h) >= 1), SpecError, "not convex"),
        (SDPSolver(constraints=lambda h: True), SpecError, "constraints.*True"),
        (SDPSolver(cost=lambda h: h), SpecError, "scalar"),
    ],
)
def test_bad_additions(solver, error, message):
    with pytest.raises(error, match=message):
        LinearPhaseFIR(30, solver=solver).design(SPEC)
