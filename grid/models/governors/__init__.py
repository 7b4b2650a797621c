"""Governors with their turbines, which turn speed into the mechanical power Pm."""
