"""Which columns and values are the same, and the graph of tables that follows."""
