"""The options of the methods, with the `rules` on them, for every front end; and what `return_info` adds."""
