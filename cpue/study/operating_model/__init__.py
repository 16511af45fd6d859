"""The operating-model stage of a study."""
