"""Any sampler's output as named draws. Each reader gives a `table.Table`; `selection` picks its rows."""
