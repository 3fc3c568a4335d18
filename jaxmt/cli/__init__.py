"""The command line: one thin file a subcommand. Heavy imports stay inside the commands."""
