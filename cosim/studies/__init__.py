"""Questions that take many runs.

Each kind of study makes jobs, turns each job into a row, and draws its answer from the rows.
"""
