"""Parse the command line, run the command, and turn every outcome into an exit code."""

import argparse
import sys
from collections.abc import Sequence

from .._designers.linear_phase_fir import LinearPhaseFIR
from .._designers.magnitude_fir import MagnitudeFIR
from .._errors import DesignError, SpecError
from .._io.atomic import write_atomically
from .._spec import objectives, presets

SHAPES = {
    "lowpass": presets.LowpassSpec,
    "highpass": presets.HighpassSpec,
    "bandpass": presets.BandpassSpec,
    "bandstop": presets.BandstopSpec,
}
DESIGNERS = {"magnitude": MagnitudeFIR, "linear-phase": LinearPhaseFIR}
OBJECTIVES: dict[str, type] = {
    "max-margin": objectives.MaxMargin,
    "min-energy": objectives.MinEnergy,
    "min-ripple": objectives.MinRipple,
    "max-attenuation": objectives.MaxAttenuation,
    "minimax": objectives.Minimax,
    "least-squares": objectives.LeastSquares,
}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="optfilt")
    commands = parser.add_subparsers(dest="shape", required=True)
    for name in SHAPES:
        command = commands.add_parser(name)
        for edge in "--wp", "--ws":
            command.add_argument(
                edge, type=float, nargs=2 if "band" in name else None, required=True
            )
        for option in "--ripple-db", "--attenuation-db":
            command.add_argument(option, type=float)
        command.add_argument("--fs", type=float, default=2.0)
        command.add_argument("--order", type=int)
        command.add_argument("--designer", choices=DESIGNERS, default="magnitude")
        command.add_argument("--objective", choices=OBJECTIVES)
        command.add_argument("-o", "--output")
    args = parser.parse_args(arguments)
    try:
        spec = SHAPES[args.shape](
            args.wp,
            args.ws,
            ripple_db=args.ripple_db,
            attenuation_db=args.attenuation_db,
            fs=args.fs,
        )
        objective = args.objective and OBJECTIVES[args.objective]()
        designed = DESIGNERS[args.designer](args.order).design(spec, objective)
        print(designed.verify())
        if args.output:
            write_atomically(
                args.output, "".join(f"{t!r}\n" for t in designed.taps.tolist()).encode()
            )
    except (DesignError, OSError) as error:
        print(f"optfilt: {error}", file=sys.stderr)
        return 2 if isinstance(error, SpecError | OSError) else 1
    return 0
