"""What a run or an analysis returns, and the files in which a run is stored."""
