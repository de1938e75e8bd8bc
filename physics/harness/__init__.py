"""Harness emission from current scans (Jia, Rinas, Frei: an alternative method for CISPR 25).

| Symbol | Name | Meaning |
|---|---|---|
| z | `at_m` | Distance along the harness from its first point, the EUT's end |
| γ = α + jβ | `gamma` | Propagation constant of the common mode, 1/m |
| k | `k` | Free-space wavenumber, rad/m |
| β/k | `slowness` | 1 for a wave at the speed of light |
| M | `moment` | Current times length of a short dipole, A·m |
| K | | Calculated minus measured field in a chamber, dB |

The table is the plane z = 0. Polarisations come in the order vertical (E_z), horizontal (along
the harness's longest straight run).
"""
