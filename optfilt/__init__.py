"""Optimal, verified digital filters by convex optimisation.

The names listed here are the whole public interface.
"""

from ._compat.firwin import firwin
from ._compat.remez import remez
from ._designers.base import Designer, Progress
from ._designers.certificate import Certificate
from ._designers.iir import IIRFeasibility
from ._designers.linear_phase_fir import LinearPhaseFIR
from ._designers.magnitude_fir import MagnitudeFIR
from ._designers.sdp_solver import SDPSolver
from ._errors import ConvergenceError, DesignError, DesignWarning, InfeasibleError, SpecError
from ._factorizers.base import Factorizer
from ._factorizers.kolmogorov import Kolmogorov
from ._factorizers.roots import Roots
from ._factorizers.spectrum import Spectrum
from ._result.designed import DesignedFilter
from ._result.report import BandReport, ConstraintReport, Report
from ._spec.band import Band
from ._spec.constraints import (
    Constraint,
    FlatAt,
    GainAt,
    LinearLimits,
    Nyquist,
    RootNyquist,
    StepOvershoot,
    TapBound,
    Unknowns,
)
from ._spec.curve import Curve
from ._spec.filter_spec import FilterSpec
from ._spec.objectives import (
    IntegralCost,
    LeastSquares,
    LogChebyshev,
    MaxAttenuation,
    MaxMargin,
    MinEnergy,
    Minimax,
    MinRipple,
    MinTransition,
    Objective,
    PeakCost,
)
from ._spec.presets import BandpassSpec, BandstopSpec, HighpassSpec, LowpassSpec, MultibandSpec
from ._version import __version__

__all__ = [
    "Band",
    "BandReport",
    "BandpassSpec",
    "BandstopSpec",
    "Certificate",
    "Constraint",
    "ConstraintReport",
    "ConvergenceError",
    "Curve",
    "DesignError",
    "DesignWarning",
    "DesignedFilter",
    "Designer",
    "Factorizer",
    "FilterSpec",
    "FlatAt",
    "GainAt",
    "HighpassSpec",
    "IIRFeasibility",
    "InfeasibleError",
    "IntegralCost",
    "Kolmogorov",
    "LeastSquares",
    "LinearLimits",
    "LinearPhaseFIR",
    "LogChebyshev",
    "LowpassSpec",
    "MagnitudeFIR",
    "MaxAttenuation",
    "MaxMargin",
    "MinEnergy",
    "MinRipple",
    "MinTransition",
    "Minimax",
    "MultibandSpec",
    "Nyquist",
    "Objective",
    "PeakCost",
    "Progress",
    "Report",
    "RootNyquist",
    "Roots",
    "SDPSolver",
    "SpecError",
    "Spectrum",
    "StepOvershoot",
    "TapBound",
    "Unknowns",
    "__version__",
    "firwin",
    "remez",
]
