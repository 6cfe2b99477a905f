"""One command at a time writes to a folder."""

import pytest

from pta_harmonics import InputError, RunError
from pta_harmonics.inputs.files import locked


def test_a_folder_is_held_until_its_run_ends_and_the_file_is_left_alone(tmp_path):
    (tmp_path / ".lock").write_text("mine")
    with pytest.raises(OSError, match="the run's own"), locked(tmp_path):
        with pytest.raises(InputError, match=tmp_path.name), locked(tmp_path):
            pass
        raise OSError("the run's own")
    with locked(tmp_path):
        pass
    assert (tmp_path / ".lock").read_text() == "mine"


def test_a_lock_that_cannot_be_opened_is_not_blamed_on_the_file_system(tmp_path):
    (tmp_path / ".lock").mkdir()
    with pytest.raises(RunError, match=r"\.lock"), locked(tmp_path):
        pass
