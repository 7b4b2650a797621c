"""The search for the value of one key at which a scenario stops, or starts, passing."""
