"""Questions about one case or scenario, answered in this process."""
