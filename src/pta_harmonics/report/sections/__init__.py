"""How each analysis is shown. Each has one file here, and a line in `registry.py`."""
