"""Files: tables as people save them, saved fits, and predictions."""
