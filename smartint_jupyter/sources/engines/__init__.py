"""Tables of DuckDB, SQLite, PostgreSQL or Spark."""
