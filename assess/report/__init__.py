"""Every word, table and figure that a reader of an assessment sees."""
