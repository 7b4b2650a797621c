"""What every floor uses: units, text, tables, charts and files."""
