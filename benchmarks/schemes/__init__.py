"""Each scheme on systems that it was not tuned on. `python -m benchmarks.schemes` prints it."""
