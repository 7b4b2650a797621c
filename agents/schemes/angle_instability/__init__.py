"""Sherwood's detection of angle instability (2007), with the shedding that follows it."""

from agents.schemes.angle_instability.scheme import AngleInstability

__all__ = ["AngleInstability"]
