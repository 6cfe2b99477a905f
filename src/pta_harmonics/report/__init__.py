"""Results as people read them: words, tables, plots and the HTML report."""
