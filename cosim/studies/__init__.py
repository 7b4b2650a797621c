"""Questions that take many runs. Each kind makes jobs, turns a job into a row, and draws its answer from the rows."""
