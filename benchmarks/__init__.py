"""Speed, memory and accuracy, each beside a peer or a limit. `make bench` runs them all."""
