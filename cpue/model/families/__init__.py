"""Error distributions, with their links and the estimation of their own parameters."""
