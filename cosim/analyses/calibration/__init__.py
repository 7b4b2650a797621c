"""The settings that schemes take under `calibration`, found by simulation."""
