"""The cheapest dispatch, and the cheapest that rides through a scenario's faults."""
