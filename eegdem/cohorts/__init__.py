"""A folder and its participants table, as a table of visits."""
