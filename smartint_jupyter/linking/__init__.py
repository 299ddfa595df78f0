"""Which columns are linked, and the graph of tables that follows."""
