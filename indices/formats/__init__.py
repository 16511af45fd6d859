"""Other tools' file layouts: `export_indices` writes them and `import_indices` reads them."""
