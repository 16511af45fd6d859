from cpue.prepare.names import columns_for as columns_for
