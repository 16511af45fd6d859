"""`cpue compare`: runs, studies, versions and files on one page."""
