"""The `shardlyn` command. Modules import anything slow inside the command that needs it, to keep `--help` quick."""
