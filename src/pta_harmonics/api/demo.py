"""Simulate an array, sample its posterior and run the job, with the same functions that users call."""

import tempfile
from pathlib import Path

from ..results.ownership import write_files
from ..results.results import Results
from .run import run
from .sample import sample
from .simulate import simulate

TEMPLATES = Path(__file__).with_name("templates")


def demo(folder: Path, overwrite: bool, progress: bool) -> Results:
    """Leaves plan.yaml, config.yaml and their inputs in the folder, beside the results."""
    with tempfile.TemporaryDirectory() as scratch:
        simulated = simulate(TEMPLATES / "plan.yaml", scratch).parent
        sources = [TEMPLATES / "plan.yaml", TEMPLATES / "config.yaml"]
        sources += [simulated / "products.npz", simulated / "truth.json"]
        files = {path.name: path.read_bytes() for path in sources}
    write_files(folder, files, overwrite)
    sample(folder / "config.yaml", overwrite=overwrite, progress=progress)
    return run(folder / "config.yaml", folder, overwrite=overwrite, progress=progress)
