"""The sections of a study file, by the stage that reads them."""
