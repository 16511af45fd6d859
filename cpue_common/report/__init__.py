"""The words of the findings of `cpue_common`, and of the document itself."""
