"""The chain from each kind of fit to its catch advice and its checklist."""
