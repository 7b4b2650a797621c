"""What puts the grid, the network and the agents on a clock."""
