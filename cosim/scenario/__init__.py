"""From a scenario file to the settings of a run."""
