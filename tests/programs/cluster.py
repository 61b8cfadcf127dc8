"""Runs the docs' Dask recipe, saved as recipe.py in the working folder, on two workers on loopback."""

import json
from pathlib import Path

import dask.array
import numpy as np
import polars as pl
from distributed import Client, LocalCluster


def count_compilations(dask_worker):
    import jax

    dask_worker.compiled = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, _, **details: dask_worker.compiled.append(details) if "backend_compile" in event else None
    )


if __name__ == "__main__":
    import recipe

    y, t = np.load("samples.npy"), np.linspace(0, 1, 9)
    for folder in "source", "target":
        Path(folder).mkdir()
    for i, part in enumerate(np.array_split(y, 7)):
        pl.DataFrame(part, orient="row").write_parquet(f"source/{i}.parquet")
    # With the dashboard off, the scheduler still serves its health page, here on loopback too.
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet) as cluster,
        Client(cluster) as client,
    ):
        client.run(count_compilations)
        np.save("values.npy", recipe.resample_array(dask.array.from_array(y, (37, 5)), 20, t).compute())
        recipe.resample_folder(Path("source").resolve(), Path("target").resolve(), 20, t)
        compiled = client.run(lambda dask_worker: [each["fun_name"] for each in dask_worker.compiled])
    print(json.dumps(list(compiled.values())))
