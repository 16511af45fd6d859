"""The one model engine: penalised Newton fits on a design matrix that is never formed."""
