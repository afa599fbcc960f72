import pickle

import numpy as np
import pytest

from optfilt import (
    Band,
    BandpassSpec,
    BandstopSpec,
    Curve,
    FilterSpec,
    HighpassSpec,
    LowpassSpec,
    MultibandSpec,
    SpecError,
)


def layout(spec):
    return [(band.start, band.stop, band.target) for band in spec.bands]


def test_tolerances():
    band = Band.passband(0, 0.2, gain=2, ripple_db=1)
    assert 20 * np.log10([band.lower / 2, band.upper / 2]) == pytest.approx([-0.5, 0.5])
    band = Band.passband(0, 0.2, gain=2, ripple=0.1)
    assert (band.lower, band.target, band.upper) == pytest.approx((1.8, 2, 2.2))
    assert Band.stopband(0.3, 1, attenuation_db=60).upper == pytest.approx(1e-3)
    assert not Band.passband(0, 0.2).has_limits


def test_default_targets():
    assert Band(0, 1, upper=0.1).target == 0
    assert Band(0, 1, lower=1, upper=2).target == 1.5
    assert Band(0, 1, lower=1).target == 1
    assert Band(0, 1, lower=(1, 3), upper=5).target(np.array([0.5])) == pytest.approx(3.5)


def test_ready_made_layouts():
    assert layout(LowpassSpec(2, 3, fs=10)) == [(0, 2, 1), (3, 5, 0)]
    assert layout(HighpassSpec(3, 2, fs=10)) == [(0, 2, 0), (3, 5, 1)]
    assert layout(BandpassSpec((2, 3), (1, 4), fs=10)) == [(0, 1, 0), (2, 3, 1), (4, 5, 0)]
    assert layout(BandstopSpec((1, 4), (2, 2), fs=10)) == [(0, 1, 1), (2, 2, 0), (4, 5, 1)]


@pytest.mark.parametrize("limits", [[0.1, 0.2], [0.1, None, 0.2], np.array([0.1, 7, 0.2])])
def test_multiband_tolerances_by_band_or_by_kind(limits):
    spec = MultibandSpec([0, 0.1, 0.2, 0.4, 0.5, 1], [0, 2, 0], stop_ripple=limits, pass_ripple=0.5)
    assert [band.upper for band in spec.bands] == [0.1, 3, 0.2]


def test_cap():
    assert LowpassSpec(0.2, 0.3, pass_ripple=0.1).cap == pytest.approx(1.1)
    assert LowpassSpec(0.2, 0.3, stop_ripple=0.1).cap == np.inf
    assert LowpassSpec(0.2, 0.3, pass_ripple=0.1, max_gain=None).cap == np.inf
    assert LowpassSpec(0.2, 0.3, max_gain=3).cap == 3


def test_immutable_hashable_and_picklable():
    curve = Curve([0, 0.2], [1, 2])
    spec = FilterSpec(
        [Band.passband(0, 0.2, gain=curve, ripple_db=(1, 2)), Band(0.3, 1, upper=np.cos)]
    )
    copy = pickle.loads(pickle.dumps(spec))
    assert copy == spec
    assert hash(copy) == hash(spec)
    for owner, name in (spec, "fs"), (spec, "bands"), (spec.bands[0], "start"), (curve, "values"):
        with pytest.raises(AttributeError):
            setattr(owner, name, 1)
    with pytest.raises(ValueError, match="read-only"):
        copy.bands[0].target.values[0] = 5


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Band(np.nan, 1), "start.*nan"),
        (lambda: Band(0.5, 0.2), "reversed.*0.5.*0.2"),
        (lambda: Band(0, 1, lower=2, upper=1), "lower=2.*upper=1"),
        (lambda: Band(0, 1, lower=1, upper=1), "give a tolerance"),
        (lambda: Band(0, 1, upper=np.nan), "upper.*nan"),
        (lambda: Band(0, 1, weight=-2), "weight.*-2"),
        (lambda: Band(0, 1, weight="heavy"), "weight.*'heavy'"),
        (lambda: Band(0, 1, target=(1, 2, 3)), r"target.*\(1, 2, 3\)"),
        (lambda: Band(0, 1, target=lambda f: 1 / f), "target is inf at frequency 0"),
        (lambda: Band(0, 1, upper=lambda f: 1 if f < 0.5 else 2), "upper must be a function that"),
        (lambda: Band(0, 1, lower=lambda f: f - 0.5), "lower.*-0.5"),
        (lambda: Band.passband(0, 1, ripple=0.1, ripple_db=1), "ripple=0.1.*ripple_db=1"),
        (lambda: Band.passband(0, 1, ripple=1.5), "ripple.*1.5"),
        (lambda: Band.passband(0, 1, gain=0), "gain.*0"),
        (lambda: Band.stopband(0, 1, attenuation_db=-60), "attenuation_db.*-60"),
        (lambda: Curve([0, 1], [1]), "values has 1"),
        (lambda: Curve([0, 0], [1, 2]), "distinct"),
        (lambda: Curve([0, 1], [1, np.nan]), "values.*nan at index 1"),
        (lambda: FilterSpec([]), "bands"),
        (lambda: FilterSpec([(0, 1)]), r"bands\[0\]"),
        (lambda: FilterSpec([Band(0, 0.5), Band(0.4, 1)]), r"overlap.*0\.5.*0\.4"),
        (lambda: FilterSpec([Band(0, 3000)]), "stop=3000.*Nyquist.*fs"),
        (lambda: FilterSpec([Band(0, 1)], fs=-1), "fs.*-1"),
        (lambda: FilterSpec([Band(0, 1)], max_gain="none"), "max_gain.*'none'"),
        (lambda: FilterSpec([Band(0, 0.5, lower=1), Band(0.5, 1, upper=0.1)]), "touch at 0.5"),
        (lambda: LowpassSpec(0.2, 0.3, pass_ripple=0.1, max_gain=0.5), "max_gain=0.5"),
        (lambda: LowpassSpec(0.3, 0.2), "wp=0.3 must be below ws=0.2"),
        (lambda: LowpassSpec(np.nan, 0.2), "wp.*nan"),
        (lambda: LowpassSpec(-0.1, 0.2), "wp.*-0.1"),
        (lambda: LowpassSpec(1000, 2000), "wp=1000.*fs"),
        (lambda: LowpassSpec(0.2, 0.3, pass_ripple=0.1, ripple_db=1), "pass_ripple=0.1"),
        (lambda: LowpassSpec(0.2, 0.3, stop_ripple=-1), "stop_ripple.*-1"),
        (lambda: LowpassSpec(0.2, 0.3, ripple_db=-1), "ripple_db.*-1"),
        (lambda: HighpassSpec(0.2, 0.3), "ws=0.3 must be below wp=0.2"),
        (lambda: BandpassSpec(0.2, (0.1, 0.5)), "wp must be a pair.*0.2"),
        (lambda: BandstopSpec((0.1, 0.5), (0.2, 0.6)), r"ws\[1\]=0.6"),
        (lambda: MultibandSpec([0, 0.1, 0.2], [1, 0]), "edges"),
        (lambda: MultibandSpec([0, 0.1, 0.2, 1], [1, 0], ripple_db=[1, 2, 3]), "ripple_db"),
    ],
)
def test_bad_input_names_the_argument_and_its_value(build, message):
    with pytest.raises(SpecError, match=message):
        build()
