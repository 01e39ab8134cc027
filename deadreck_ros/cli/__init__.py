"""The deadreck command: one module for each subcommand."""
