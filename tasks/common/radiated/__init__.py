"""What `emission` and `site-emission` share: traces, the signal path, and the verdict.

Their steps pass on the table `detector_fields`, and each adds its columns. The last step draws
`field` and `peaks` from it, and keeps it only if there are several detectors.
"""
