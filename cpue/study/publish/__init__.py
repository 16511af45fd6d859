"""The publish stage of a study."""
