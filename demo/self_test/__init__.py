"""Published check values, run by `emcflow self-test` and by the test suite."""
