"""The stage that carries the uncertainty of the indices into an assessment."""
