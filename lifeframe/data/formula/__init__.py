"""R's formula language: parsed and evaluated here, so that no text of a user's is ever run as Python."""
