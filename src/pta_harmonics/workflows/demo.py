"""Simulate an array, sample its posterior and run the job, with the same functions that users call."""

from pathlib import Path

from ..errors import InputError
from ..inputs.files import read_text, replace_file
from ..results.results import Results
from .planning import simulate
from .running import run
from .sampling import sample

TEMPLATES = Path(__file__).with_name("templates")


def demo(folder: Path, overwrite: bool, progress: bool) -> Results:
    """Leaves plan.yaml, config.yaml and their inputs in the folder, beside the results."""
    texts = {folder / name: read_text(TEMPLATES / name) for name in ("plan.yaml", "config.yaml")}
    # Running it again is harmless, but the user may have made these files their own.
    ours = all(path.exists() and read_text(path) == text for path, text in texts.items())
    if any(path.exists() for path in texts) and not (ours or overwrite):
        raise InputError(
            f"{folder} has a config or plan that is not the demo's. Choose another output, or pass --overwrite."
        )
    if overwrite or not (ours and (folder / "products.npz").exists()):
        simulate(TEMPLATES / "plan.yaml", folder, overwrite=overwrite or ours)
        for path, text in texts.items():
            replace_file(path, text)
    sample(folder / "config.yaml", overwrite=overwrite, progress=progress)
    return run(folder / "config.yaml", folder, overwrite=overwrite, progress=progress)
