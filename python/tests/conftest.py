"""The tests use the installed package, as its users do. `scripts/test` builds and installs it."""

import json
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROGRAM = Path(sysconfig.get_path("scripts"), "perimc")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def small_beam():
    """The quickstart's beam, cut down to a study of a tenth of a second."""
    config = json.loads((ROOT / "configs/quickstart.json").read_text())
    config["estimator"] = {
        "sampling_tolerance": "20 %",
        "bias_tolerance": "50 %",
        "min_level": 1,
        "max_level": 1,
        "warmup_samples": 20,
        "speed_check_samples": 0,
    }
    return config


@pytest.fixture
def beam():
    return small_beam()
