"""What a user gets back: fits, tables, plots, reports and saved files."""
