"""From a query's names to a base table and a route to each attribute."""
