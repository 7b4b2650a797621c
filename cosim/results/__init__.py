"""What a run leaves: its summary, tables, files and account."""
