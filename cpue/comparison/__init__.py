"""Finished runs as plain results, and what is worked out from several of them."""
