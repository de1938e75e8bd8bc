"""The lab's web page, with its forms and accounts."""
