"""One folder for each campaign kind: its steps, its report page and its file placement."""
