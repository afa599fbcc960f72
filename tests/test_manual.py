"""The manual's examples, with commands run through the installed program."""

import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def samples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs/samples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def optfilt(line):
    program = Path(sysconfig.get_path("scripts")) / "optfilt"
    return subprocess.run([program, *line.split()], capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("README.md", "quietest"),
        ("docs/files.md", "fixed"),
        ("docs/from-scipy.md", "lowpass"),
        ("docs/designers.md", "cic"),
    ],
)
def test_python_examples(page, name):
    scope = {}
    exec("".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S)), scope)
    assert scope[name].verify()


def test_commands():
    for line in re.findall(r"^optfilt (.*)", (ROOT / "docs/command-line.md").read_text(), re.M):
        done = optfilt(line)
        assert done.returncode == 0, (line, done.stderr)
    assert Path("notch.png").read_bytes().startswith(b"\x89PNG")
    assert Path("correction.wav").read_bytes().startswith(b"RIFF")


def test_an_unmet_spec_exits_with_1():
    assert optfilt("verify taps.csv notch.toml").returncode == 1


def test_a_misspelt_key_exits_with_2():
    Path("bad.toml").write_text(Path("notch.toml").read_text().replace("ripple_db", "riple_db"))
    done = optfilt("design bad.toml")
    assert done.returncode == 2
    assert "ripple_db" in done.stderr
    assert "Traceback" not in done.stderr
