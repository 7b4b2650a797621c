"""Transient stability: models, their initialisation, and the compiled engine."""
