"""The command line. Modules here import the numerics inside their commands, so `--help` is quick."""
