"""One run: the grid, the network and the agents on a clock."""
