"""What every floor uses: units, wording, tables, charts and files."""
