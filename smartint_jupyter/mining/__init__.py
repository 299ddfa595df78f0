"""AFDMiner: the approximate functional dependencies of a table."""
