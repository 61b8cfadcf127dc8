"""The HTTP service.

`server` listens, through `protocol`, and `app` takes a request through its steps. `decoding` and `json_bodies` read it,
`tasks` checks it, `batcher` joins it with others, `lanes` runs it, and `answers` writes the result. `readiness` and
`monitoring` tell an operator how that goes.
"""
