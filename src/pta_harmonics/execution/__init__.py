"""Run a function over draws: on this process, on workers or on Dask, with a journal that lets it resume."""
