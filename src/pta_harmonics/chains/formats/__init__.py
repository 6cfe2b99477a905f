"""One reader for each kind of file or object that holds a chain. `chains.opening` chooses among them."""
