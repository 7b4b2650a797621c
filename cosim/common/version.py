"""The version of grid-cosim, which users read as `cosim.__version__`."""

VERSION = "0.1.0"
