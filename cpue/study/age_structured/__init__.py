"""The age-structured stage of a study."""
