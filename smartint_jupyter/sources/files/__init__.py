"""Reading files as people have them. Kept empty, so that `options` can be imported without pandas."""
