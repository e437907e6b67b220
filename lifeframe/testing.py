"""Contract checks for plugin parts."""
