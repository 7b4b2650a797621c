"""Presents an answer: as a few lines of text, or as one HTML file that works offline."""
