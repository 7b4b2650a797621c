"""The model library. A file is found by its name, and holds `MODEL`; names that start with `_` are shared parts."""
