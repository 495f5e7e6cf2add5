"""Price on a Dask cluster (pip install '.[dask]'), and get the same bits as on threads."""

import numpy as np
from distributed import Client, LocalCluster

import crosshold as ch

# Dask's dashboards listen on every interface unless they are told otherwise.
THIS_MACHINE_ONLY = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "worker_dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}

if __name__ == "__main__":
    network = ch.core_periphery_network(60, debt=1.7, debt_spread=0.1)
    model = ch.Merton(np.full(60, 1.5), volatility=0.25, correlation=0.3)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **THIS_MACHINE_ONLY) as cluster,
        Client(cluster) as client,
    ):
        result = ch.price(network, model, executor=client)
    print(result.system)
    print("Same as on threads:", result.firms.equals(ch.price(network, model).firms))
