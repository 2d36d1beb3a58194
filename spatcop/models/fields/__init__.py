"""The fields that users build, one family a file."""
