"""The diagnostics in words: the checklist, and the blocks of the report."""
