"""Our own versions of the tables in the theses that the methods come from."""
