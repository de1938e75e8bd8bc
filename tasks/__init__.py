"""The lab's work: a package for each campaign kind, and one for each concept that kinds share."""
