"""Keeping vessels confidential: pseudonyms, and blanks for what rests on too few of them."""
