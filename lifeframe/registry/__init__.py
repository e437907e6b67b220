"""Plugin discovery, and the grammar that names a part."""
