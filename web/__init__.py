"""The lab's web page. It is thin: what it does is in `tools`."""
