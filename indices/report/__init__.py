"""The words, tables and figures of indices."""
