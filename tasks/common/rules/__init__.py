"""The conditions for a pass that all kinds share. They can withhold a pass, and leave a fail.

`signal_level`, `instruments` and `variation` check that each trace holds a valid signal.
`inheritance` checks the results that a campaign depends on. `conclusion` then withholds the pass.
"""
