import warnings

import pytest

from cholcli import CholWarning
from cholcli.system import availability


@pytest.fixture(autouse=True)
def _quiet_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("ignore", CholWarning)


@pytest.fixture
def without_cholmod(monkeypatch):
    missing = availability.Availability(None, "scikit-sparse is not installed", "pip install it")
    monkeypatch.setattr(availability, "cholmod", lambda: missing)
