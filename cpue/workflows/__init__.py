"""Commands that run studies more than once."""
