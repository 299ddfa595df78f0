"""Where rows live: frames, files and SQL engines. A source only counts, filters and fetches."""
