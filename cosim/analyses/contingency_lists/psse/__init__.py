"""The three files of a PSS/E contingency analysis: `.con`, `.sub` and `.mon`."""
