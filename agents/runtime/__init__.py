"""The parts of the host, one to a job. They know the agents by name, and import none of them."""
