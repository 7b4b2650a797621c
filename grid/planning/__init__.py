"""Brings a case to a planner's operating point: prior outages, a load level and a transfer."""
