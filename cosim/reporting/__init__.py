"""The report: one HTML file that leads with the verdict, and works offline."""
