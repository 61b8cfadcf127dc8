"""Any curves, through a few compiled shapes, to one collection. Every front end comes through here.

`engine` sends each curve to its method, in the blocks that `padding` plans; `even` serves even samples of many lengths.
`evaluation` and `findings` question the collection. `lists` adapts the library's lists, `regroup` stored parts,
`arrays` scikit-learn and xarray, `questions` the service's requests, and `prepared` its polynomials. `process` and
`disk_cache` set JAX up for the command and the service.
"""
