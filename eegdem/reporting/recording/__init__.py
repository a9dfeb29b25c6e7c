"""The page for one recording."""
