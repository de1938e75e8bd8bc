"""One folder for each campaign kind: its steps, its report page, and how `init` places its files."""
