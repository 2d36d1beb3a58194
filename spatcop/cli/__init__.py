"""The `spatcop` command: one file for each subcommand, and those that they share."""
