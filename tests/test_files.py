import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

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
