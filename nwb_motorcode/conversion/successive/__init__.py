"""Makes one source of a recorder's successive recordings."""
