"""From a `Query` to a `Result`: source selection, constraint translation, expansion and width."""
