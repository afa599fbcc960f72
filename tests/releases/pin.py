"""Record the installed release: in tests/, run `python -m releases.pin releases/COMMIT`.

The folder is new, and never changes afterwards. Add its digest to test_releases.py.
"""

import json
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
from releases import observe
from scipy import signal

import optfilt as o

MASK = o.LowpassSpec(0.2, 0.4, ripple_db=1, attenuation_db=40)
DELAYED = o.FilterSpec(
    [o.Band.passband(0, 0.3, delay=4.5, max_error=0.05), o.Band.stopband(0.6, 1, ripple=0.05)]
)
DISC = o.FilterSpec2D(
    [
        o.Band2D.passband(o.Circle(0.2) | o.Diamond(0.25), ripple=0.2),
        o.Band2D.stopband(~o.Rectangle(0.7, 0.7), ripple=0.2),
    ]
)
CHANNEL = o.EqualizerSpec([0.3, 1, 0.4], delay=None, max_gain=(8, 6), max_error=0.2)
MIMO = np.array([[[1, 0.3], [0.2, 0.1]], [[0.1, 0.2], [1, -0.3]]])
HALF = o.HalfbandSpec(0.4, attenuation_db=50)
LEVELLED = o.DelaySpec(signal.butter(4, 0.25, output="sos"), [(0, 0.2)], max_delay_error=0.1)
STEADY = o.FilterSpec(
    [
        o.Band.passband(0, 0.2, ripple_db=1, delay=5, max_delay_error=0.5),
        o.Band.stopband(0.5, 1, attenuation_db=25),
    ]
)
SAMPLES = Path(__file__).parents[2] / "docs/samples"
#: Spec files of the kinds that the manual's samples lack.
SPEC_FILES = {
    "resampler": 'designer = "magnitude"\nmax_stages = 2\n[resampler]\nfs_in = 8000\n'
    "fs_out = 1000\nwp = 400\nws = 600\nripple_db = 0.1\nattenuation_db = 60\n",
    "halfband": 'designer = "halfband-iir"\n[halfband]\nwp = 0.4\nattenuation_db = 60\n',
    "hum": 'designer = "iir"\nfs = 500\n[notch]\nfrequency = 50\nharmonics = 2\npass_width = 4\n'
    "stop_width = 0.04\nripple_db = 1\nattenuation_db = 30\n",
    "allpass": 'designer = "allpass"\norder = 2\n[delay_spec]\nfilter = [1, 0.5, 0.2]\n'
    "bands = [[0, 0.3]]\nmax_delay_error = 0.1\n",
    "speaker": 'designer = "refined-iir"\norder = 6\nmax_q = 5\nfs = 48000\n[correction]\n'
    'measured = { file = "speaker.txt" }\nband = [200, 16000]\nmax_boost_db = 3\n',
}


class Positive(o.Constraint):
    def limits(self, unknowns):
        return o.LinearLimits(np.eye(1, unknowns.count), 0)


class Ellipse(o.Region):
    def contains(self, f0, f1):
        return np.hypot(f0, 2 * f1) <= 0.3


def results():
    sloped = [
        o.Band.passband(0, 0.3, gain=(1, 1.2), ripple_db=0.5, weight=o.Curve([0, 0.1], [1, 2])),
        o.Band.stopband(0.5, 1, attenuation_db=(30, 50)),
    ]
    shaped = [o.Band.passband(0, 0.4, gain=np.cosh, ripple=0.01), o.Band(0.7, 1, upper=(0.1, 0.2))]
    notch = o.BandstopSpec(
        (40, 60), (49, 51), ripple_db=1, attenuation_db=20, fs=500, constraints=[o.GainAt(50, 0)]
    )
    one_sided = [o.Band.stopband(-1, -0.2), o.Band.passband(0.2, 0.6, delay=5)]
    fir, iir = o.MagnitudeFIR().design(MASK), o.IIRFeasibility().design(MASK)
    fir.sos()
    return {
        "magnitude": fir,
        "sloped": o.LinearPhaseFIR(30).design(o.FilterSpec(sloped), o.MinEnergy()),
        "function": o.LinearPhaseFIR(20).design(o.FilterSpec(shaped, max_gain=2)),
        "function_under_auto_cap": o.MagnitudeFIR(20).design(o.FilterSpec(shaped)),
        "half_band": o.LinearPhaseFIR(14).design(
            o.LowpassSpec(0.3, 0.7, constraints=[o.Nyquist(2), o.FlatAt(0, 2), o.TapBound(1)])
        ),
        "iir": iir,
        "notch": o.IIRFeasibility().design(notch),
        "fixed_fir": fir.quantize(14),
        "fixed_iir": iir.quantize(16),
        "ba": o.DesignedFilter.from_ba(*signal.butter(3, 0.2)),
        "sos": o.DesignedFilter.from_sos(signal.ellip(4, 0.4, 45, 0.2, output="sos"), spec=MASK),
        "delayed": o.ComplexFIR(14).design(DELAYED),
        "complex": o.ComplexFIR(10).design(o.FilterSpec(one_sided)),
        "equalizer": o.EqualizerFIR(12).design(CHANNEL, o.MinISI(2)),
        "mimo": o.EqualizerFIR(4).design(o.EqualizerSpec(MIMO, delay=0)),
        "two_d": o.LinearPhaseFIR2D(7).design(DISC),
    }


def recursive_and_rounded():
    speaker = o.read_curve(SAMPLES / "speaker.txt")
    tilt = o.Curve.from_db([20, 20_000], [3, -3])
    correction = o.CorrectionSpec(speaker, fs=48_000, band=(200, 16_000), target=tilt, smoothing=3)
    hum = o.NotchSpec(
        50, harmonics=2, pass_width=4, stop_width=0.04, ripple_db=1, attenuation_db=30, fs=500
    )
    fir, half_band = o.LinearPhaseFIR(22).design(MASK), o.LinearPhaseFIR(30).design(HALF)
    iir, biquads = o.IIRFeasibility(4, 4).design(MASK), o.RefinedIIR(4).design(correction)
    return {
        "correction_iir": biquads,
        "correction_fir": o.MagnitudeFIR(63).design(correction),
        "correction_linear_phase": o.LinearPhaseFIR(64).design(correction),
        "correction_default_band": o.RefinedIIR(4).design(o.CorrectionSpec(speaker, fs=48_000)),
        "allpass": o.AllpassIIR().design(LEVELLED),
        "halfband_fir": half_band,
        "halfband_iir": o.HalfbandIIR().design(HALF),
        "hum": o.IIRFeasibility().design(hum),
        "refined": o.RefinedIIR(5, max_pole_radius=0.9).design(MASK, o.MinEnergy()),
        "steady_delay": o.RefinedIIR(6).design(STEADY),
        "with_lobes": o.LinearPhaseFIR().design(
            o.BandpassSpec((0.3, 0.5), (0.05, 0.55), ripple_db=1, attenuation_db=50)
        ),
        "fixed_shortest": fir.quantize(),
        "fixed_optimized": fir.quantize(9, optimize=True),
        "fixed_free_gain": fir.quantize(optimize=True, free_gain=True),
        "fixed_q15": fir.quantize("q15"),
        "fixed_q31": iir.quantize("q31"),
        "fixed_optimized_iir": iir.quantize(12, optimize=True),
        "fixed_halfband": half_band.quantize(14),
        "fixed_correction": biquads.quantize(24),
    }


def chains():
    limits = {"ripple_db": 0.1, "attenuation_db": 60}
    down = o.ResamplerSpec(8000, 1000, 400, 600, **limits)
    up = o.ResamplerSpec(1000, 6000, 400, **limits)
    fraction = o.ResamplerSpec(5000, 7000, 2000, pass_ripple=0.01, stop_ripple=0.001)
    recursive = o.Multistage(o.HalfbandIIR())
    designed = {
        "chain_down": o.Multistage().design(down),
        "chain_up": o.Multistage().design(up),
        "chain_fraction": o.Multistage(max_stages=1).design(fraction),
        "chain_minimum_phase": o.Multistage(o.MagnitudeFIR()).design(up),
        "chain_iir_down": recursive.design(down),
        "chain_iir_up": recursive.design(o.ResamplerSpec(1000, 4000, 400, 600, **limits)),
        "chain_by_hand": o.DesignedCascade(
            [o.Stage(1, 2, o.LinearPhaseFIR().design(HALF))],
            o.ResamplerSpec(2, 1, 0.4, 0.6, ripple_db=0.1, attenuation_db=50),
        ),
    }
    return designed | {
        "chain_fixed": designed["chain_down"].quantize(),
        "chain_fixed_up": designed["chain_up"].quantize(20),
        "chain_fixed_iir": designed["chain_iir_down"].quantize(18),
        "equivalent": designed["chain_down"].equivalent(),
        "equivalent_iir": designed["chain_iir_down"].equivalent(),
    }


def streams(designed):
    """Streams in the middle of a signal."""
    for name in "down", "up", "fraction", "iir_down", "iir_up":
        stream = designed[f"chain_{name}"].stream()
        stream(observe.SIGNAL[:77])
        yield f"stream_{name}", stream


def with_users_classes():
    """Results that only a saved file can hold, since their classes are not optfilt's."""
    held = o.FilterSpec([o.Band(0, 1, upper=9)], constraints=[Positive()])
    bands = [o.Band2D.passband(Ellipse(), ripple=0.2), o.Band2D.stopband(~o.Circle(0.8))]
    return {
        "users_constraint": o.DesignedFilter.from_ba([1, 1, 1], spec=held),
        "users_region": o.LinearPhaseFIR2D(5).design(o.FilterSpec2D(bands), o.MaxAttenuation()),
    }


def errors():
    notched = MASK.replace(constraints=[o.GainAt(0.5, 0)])
    requests = {
        "magnitude": (o.MagnitudeFIR(6), notched),
        "linear_phase": (o.LinearPhaseFIR(6), MASK.replace(constraints=[o.GainAt(0, 1)])),
        "forced_zero": (o.LinearPhaseFIR(7), o.HighpassSpec(0.4, 0.2, ripple_db=1)),
        "point": (o.MagnitudeFIR(6), MASK.replace(constraints=[o.GainAt(0, 2)])),
        "iir": (o.IIRFeasibility(2, 2), MASK),
        "complex": (o.ComplexFIR(5), DELAYED),
        "equalizer": (o.EqualizerFIR(2), o.EqualizerSpec([1, 0.9], delay=0, max_error=0.01)),
        "two_d": (o.LinearPhaseFIR2D(1), DISC),
        "halfband_fir": (o.LinearPhaseFIR(10), HALF),
    }
    for name, (designer, spec) in requests.items():
        try:
            designer.design(spec)
        except o.InfeasibleError as error:
            yield f"infeasible_{name}", error


def descriptions(designed):
    objectives = [o.MaxMargin, o.MinEnergy, o.MinRipple, o.Minimax, o.MaxAttenuation]
    objectives += [o.LeastSquares, o.LogChebyshev, o.MinTransition, o.MinISI]
    objectives += [o.LogLeastSquares, o.MinDelayError]
    reported = "notch equalizer two_d correction_iir allpass steady_delay fixed_q31 chain_up"
    plain = o.SpecError, o.ConvergenceError, o.FileFormatError, o.DesignError, o.DesignWarning
    return {
        "specs": [
            o.HighpassSpec(0.4, 0.2, pass_ripple=0.1, stop_ripple=0.01, max_gain=None),
            o.BandpassSpec((0.3, 0.4), (0.2, 0.5), constraints=[o.RootNyquist(4)]),
            o.MultibandSpec([0, 0.1, 0.2, 1], [1, 0], constraints=[o.StepOvershoot(0.1)]),
            o.FilterSpec([o.Band(0, 1, lower=(1, 2), upper=3), o.Band(-1, -0.5, target=(1j, 1))]),
            o.EqualizerSpec([1, 0.5], delay=1, bands=[o.Band.passband(0, 0.5, max_error=(1, 2))]),
            o.Fan(60, 0.1) & o.Circle(0.9),
            HALF,
            LEVELLED,
            STEADY,
            *(designed[name].spec for name in ("hum", "correction_iir", "chain_fraction")),
        ],
        "designers": [
            o.MagnitudeFIR(20, factorizer=o.Roots(), solver="barrier"),
            o.MagnitudeFIR(),
            o.LinearPhaseFIR(21, symmetry="odd", solver=o.SDPSolver()),
            o.IIRFeasibility(4, 5, factorizer=o.Kolmogorov()),
            o.ComplexFIR(14),
            o.EqualizerFIR(12),
            o.LinearPhaseFIR2D((5, 7)),
            o.RefinedIIR(4, 5, max_pole_radius=0.95, max_q=8),
            o.RefinedIIR(5, start=designed["refined"]),
            o.AllpassIIR(4, max_pole_radius=0.9),
            o.HalfbandIIR(7),
            o.Multistage(o.MagnitudeFIR(), max_stages=2),
        ],
        "objectives": [kind() for kind in objectives],
        "parts": [
            o.PeakCost(1.0, 0.1, 0.2, "power"),
            o.IntegralCost(0.0, 2.0),
            o.MaxMargin().cost(MASK.bands[0], "gain"),
            o.LinearLimits(np.eye(2), 0, 1),
            o.Unknowns("lags", 5, 2.0),
            o.Progress("solving", 3, 0.5),
            o.Spectrum([5.0, 2.0]),
            o.Curve.from_db([20, 200, 2000], [0, 3, -3]),
            designed["chain_up"].stages[0],
            designed["refined"].info,
        ],
        "reports": [designed[name].verify() for name in reported.split()],
        "errors": [kind("a message") for kind in plain],
    }


def main(folder):
    for part in "saved", "pickles":
        (folder / part).mkdir(parents=True)
    shutil.copytree(SAMPLES, folder / "specs")
    for name, text in SPEC_FILES.items():
        (folder / f"specs/{name}.toml").write_text(text)
    designed, contents = results() | recursive_and_rounded() | chains(), {}
    objects = designed | dict(errors()) | descriptions(designed)
    for name, stream in streams(designed):
        (folder / f"pickles/{name}.pickle").write_bytes(pickle.dumps(stream))
        contents[f"behaviour/pickles/{name}.pickle"] = observe.behaviour(stream)
    for name, result in (designed | with_users_classes()).items():
        result.save(folder / f"saved/{name}.json")
        loaded = o.load(folder / f"saved/{name}.json")
        contents[f"saved/{name}.json"] = observe.content(loaded)
        objects.setdefault(name, loaded)
        if figures := observe.behaviour(loaded):
            contents[f"behaviour/saved/{name}.json"] = figures
            contents[f"behaviour/pickles/{name}.pickle"] = observe.behaviour(result)
    for name, item in objects.items():
        (folder / f"pickles/{name}.pickle").write_bytes(pickle.dumps(item))
        contents[f"pickles/{name}.pickle"] = observe.content(item)
        if isinstance(item, o.InfeasibleError):
            contents[f"advice/{name}"] = [item.least_order, item.relax_db]
    for path in (folder / "specs").glob("*.toml"):
        contents[f"specs/{path.name}"] = observe.request(path)
    tables = {"interface": observe.interface(), "flags": observe.flags(), "contents": contents}
    for name, table in tables.items():
        lines = (f" {json.dumps(key)}: {json.dumps(table[key])}" for key in sorted(table))
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
