"""Enterprise models. Only `builder` imports Enterprise, and only `internals` touches its private attributes."""
