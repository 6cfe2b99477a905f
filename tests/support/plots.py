"""Stand-ins for the rendering of our plots, which takes most of a small run's time.

Run as a script, this is the command with blank plots.
"""

from contextlib import contextmanager
from unittest import mock


def blank(draw, name):
    return {f"{name}.png": b"blank", f"{name}.pdf": b"blank"}


def sketched(draw, name):
    """The plot's own code runs, but Matplotlib does not lay it out or paint it."""
    from matplotlib.figure import Figure

    draw(Figure())
    return blank(draw, name)


@contextmanager
def rendered_by(render=None):
    """By default, as users get them."""
    from pta_harmonics.report import drawing, style

    with mock.patch.object(drawing, "render", render or style.render):
        yield


if __name__ == "__main__":
    from pta_harmonics import cli

    with rendered_by(blank):
        cli.main()
