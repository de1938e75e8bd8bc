"""What must hold for a pass, built once for every kind. These rules never turn a fail into more.

`liveness` and `instruments`: every reading was alive. `conclusion`: the method applied.
`doubts`: all that a result rests on is sound.
`variation`: no readings are too regular to be measured.
"""
