"""The production stage of a study."""
