"""Stock assessments that read abundance indices."""
