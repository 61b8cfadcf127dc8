"""One of two processes: fits its own half of a batch, and saves the values of that half."""

import math
import sys

import jax
import numpy as np
from jax.sharding import NamedSharding
from jax.sharding import PartitionSpec as P

import jaxbern as jb

rank, address, folder = int(sys.argv[1]), sys.argv[2], sys.argv[3]
jax.config.update("jax_enable_x64", True)
jax.distributed.initialize(address, 2, rank, coordinator_bind_address=address, initialization_timeout=120)

mesh = jax.make_mesh((jax.device_count(),), ("curves",))
mine = np.split(np.load(f"{folder}/samples.npy"), 2)[rank]
y = jax.make_array_from_process_local_data(NamedSharding(mesh, P("curves")), mine)
t = np.linspace(0, 1, 9)
results = {"finite": jb.fit(y, 20)(t), "inf": jb.fit(y, math.inf)(t), "integral": jb.integrate(y, 20)}
assert jax.process_count() == 2 and not any(result.is_fully_addressable for result in results.values())
np.savez(f"{folder}/{rank}.npz", **{name: result.addressable_data(0) for name, result in results.items()})
jax.distributed.shutdown()
