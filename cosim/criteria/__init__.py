"""What a run must do to pass. Unlike an agent, a criterion sees the grid as it is."""
