"""Any curves, through a few shapes, to one collection, and any question over its blocks.

`engine` sends each curve to its method, in the blocks that `padding` plans, and `driver` asks the result. `lists`
adapts the library's lists, `regroup` stored parts, `arrays` scikit-learn and xarray, `requests` the service, and
`prepared` its polynomials. `process` and `disk_cache` set JAX up for the command and the service.
"""
