"""Every sentence, table and figure of a standardisation."""
