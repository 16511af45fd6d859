"""Checking a finished run: are its inputs still the same, and does it give its numbers again?"""
