"""The kinds of study. Each makes its jobs, and answers and draws from their rows."""
