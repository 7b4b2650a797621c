"""Calculations on a case or on its signals, which need no simulation of their own."""
