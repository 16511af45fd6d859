"""The pages that span several runs."""
