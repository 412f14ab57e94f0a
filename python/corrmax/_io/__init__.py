"""Files to cells: the reader of tables in text files, workbooks and streams."""
