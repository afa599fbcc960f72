import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import signal
from scipy.io import wavfile

from optfilt import FileFormatError, LinearPhaseFIR, LowpassSpec, load, read_curve

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.json")), ids=lambda p: p.stem)
def test_stored_files_open_whole(path, tmp_path):
    load(path).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())


@pytest.mark.parametrize("change", [{"version": 99}, {"objective_value": 0.5}])
def test_newer_or_damaged_files_are_refused(change, tmp_path):
    path = tmp_path / "f.json"
    path.write_text(json.dumps(json.loads((FIXTURES / "fir.json").read_text()) | change))
    with pytest.raises(FileFormatError, match=r"newer|damaged"):
        load(path)


def test_quantized_taps_meet_the_spec():
    f = LinearPhaseFIR(44).design(LowpassSpec(0.2, 0.35, ripple_db=1, attenuation_db=50)).quantize()
    w, h = signal.freqz(f.integers / 2.0**f.fraction_bits, worN=8192, fs=2)
    assert abs(f.integers).max() <= 2 ** (f.bits - 1)
    assert abs(h[w >= 0.35]).max() <= 10**-2.5
    assert abs(20 * np.log10(abs(h[w <= 0.2]))).max() <= 0.5


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_header_filters_as_scipy_does(tmp_path):
    f = load(FIXTURES / "fir.json")
    f.export(tmp_path / "lp.h", name="lp")
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "lp.h"\n'
        "int main(void) { for (int n = 0; n < 30; n++) { double y = 0;"
        "for (int k = 0; k < LP_NUM_TAPS && k <= n; k++) y += lp_taps[k] * ((n - k) % 7);"
        'printf("%.17g ", y); } }'
    )
    subprocess.run(["cc", "main.c", "-o", "main"], cwd=tmp_path, check=True)
    y = np.array(subprocess.check_output([tmp_path / "main"], text=True).split(), float)
    np.testing.assert_allclose(y, signal.lfilter(*f.ba(), np.arange(30) % 7), atol=1e-13)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_curves_as_spreadsheets_save_them(encoding, tmp_path):
    text = "Hörer\r\nFREQUENCY;dB\r\n1000;-1,5\r\n\r\n20,5;0,25\r\n"
    (tmp_path / "c.csv").write_bytes(text.encode(encoding))
    curve = read_curve(tmp_path / "c.csv")
    np.testing.assert_array_equal(curve.frequencies, [20.5, 1000])
    np.testing.assert_allclose(20 * np.log10(curve.values), [0.25, -1.5])


@pytest.mark.parametrize("row", ["NaN,1.5", ",1.5", "20.5,n/a", "20.5"])
def test_a_damaged_first_row_is_not_skipped(row, tmp_path):
    (tmp_path / "c.csv").write_text(f"frequency,dB\n{row}\n30.5,1.5\n40.5,2.5\n")
    with pytest.raises(FileFormatError, match="line 2"):
        read_curve(tmp_path / "c.csv")


def test_full_width_digits(tmp_path):
    text = "frequency,dB\n\uff12\uff10\uff0e\uff15,1.5\n30.5,1.5\n"
    (tmp_path / "c.csv").write_text(text, encoding="utf-8")
    np.testing.assert_array_equal(read_curve(tmp_path / "c.csv").frequencies, [20.5, 30.5])


def test_exports_hold_the_taps(tmp_path):
    f = load(FIXTURES / "fixed.json")
    f.export(tmp_path / "f.coe")
    load(FIXTURES / "fir.json").export(tmp_path / "real.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "real.npy"), load(FIXTURES / "fir.json").taps)
    listed = (tmp_path / "f.coe").read_text().split("coefdata=")[1].strip(";\n").split(",")
    np.testing.assert_array_equal(np.array(listed, int), f.taps * 2**f.fraction_bits)


def test_wav_holds_the_impulse_response(tmp_path):
    f = LinearPhaseFIR(10).design(
        LowpassSpec(2400, 14400, ripple_db=1, attenuation_db=20, fs=48000)
    )
    f.export(tmp_path / "f.wav")
    rate, samples = wavfile.read(tmp_path / "f.wav")
    assert rate == 48000
    np.testing.assert_allclose(samples, f.taps, atol=1e-7)


def test_cmsis_sections_have_their_feedback_negated(tmp_path):
    f = load(FIXTURES / "iir.json")
    f.export(tmp_path / "f.h", cmsis=True)
    listed = (tmp_path / "f.h").read_text().split("{")[1].split("}")[0].replace("f", "").split(",")
    np.testing.assert_allclose(
        np.array(listed, float), f.sos()[0, [0, 1, 2, 4, 5]] * [1, 1, 1, -1, -1], rtol=1e-6
    )


def test_a_name_cannot_break_out_of_a_header(tmp_path):
    load(FIXTURES / "fir.json").export(tmp_path / "f.h", name="x */\n#error y; /*")
    text = (tmp_path / "f.h").read_text()
    assert "\n#error" not in text
    assert text.count("*/") == 1


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.json")), ids=lambda p: p.stem)
def test_every_kind_is_drawn(path):
    figure = Figure()
    load(path).plot(figure)
    assert any(axes.has_data() for axes in figure.axes)
